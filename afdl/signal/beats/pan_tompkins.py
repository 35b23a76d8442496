"""Pan and Tompkins' QRS detector (1985), with the normalising first stage of Kong et al. (2021)."""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from afdl.signal.beats.peak_picking import Beats, Wave, band_pass, between_gaps, on_r_peak, pick_peaks

BAND_HZ = (5.0, 15.0)
INTEGRATION_S = 0.15


def find_beats(samples: NDArray, rate_hz: float) -> Beats:
    """The sample index of each R peak. NaN is a gap."""
    return between_gaps(_detect, samples, rate_hz)


def _detect(wave: Wave, rate_hz: float) -> Beats:
    slope = np.gradient(band_pass(wave, rate_hz, *BAND_HZ))
    width = round(INTEGRATION_S * rate_hz)
    energy = ndimage.uniform_filter1d(slope**2, width)
    steepness = ndimage.maximum_filter1d(np.abs(slope), width)
    return on_r_peak(pick_peaks(energy, steepness, rate_hz), wave, rate_hz)
