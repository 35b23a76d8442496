"""One front door to every beat detector."""

from importlib import import_module

import numpy as np
from numpy.typing import ArrayLike, NDArray

from afdl.errors import AfdlError
from afdl.records.limits import check_rate
from afdl.signal.checks import one_lead

# Imported on demand: the published methods need SciPy, which is slow to load.
METHODS = {
    "afdl": "afdl.signal.beats.cascade",
    "pan_tompkins": "afdl.signal.beats.pan_tompkins",
    "wavelet": "afdl.signal.beats.wavelet_peaks",
    "local_max": "afdl.signal.beats.local_max",
}


def find_beats(samples: ArrayLike, rate_hz: float, method: str = "afdl") -> NDArray[np.int64]:
    """The sample index of each R peak in one ECG lead, in any unit and either polarity; NaN is a gap."""
    if method not in METHODS:
        raise AfdlError(f"method={method!r} is not a beat detector. Choose one of: {', '.join(METHODS)}.")
    return import_module(METHODS[method]).find_beats(one_lead(samples), check_rate(rate_hz))
