"""The noise that augmentation adds: recordings of the MIT-BIH Noise Stress Test database, or simulated."""

from functools import cache
from typing import NamedTuple

import numpy as np
import soxr

from afdl.data.simulation.artefacts import ARTEFACTS, artefact
from afdl.data.sources.catalog import list_records
from afdl.data.sources.databases import DATABASES
from afdl.errors import AfdlError
from afdl.records.recording import Samples

_SIMULATED_COUNT, _SIMULATED_S = 48, 128


class NoiseBank(NamedTuple):
    samples: Samples
    """(recordings, length), unfiltered, each with a mean of 0 and an RMS of 1."""
    warning: str | None = None
    """Set when simulated noise stands in for real noise, with the reason."""


def load_noise(source: str, rate_hz: float, download: bool = True) -> NoiseBank:
    """The noise that `augment.noise_from` names, at `rate_hz`.

    nstdb is fetched if it is missing and `download` allows. Failing that, simulated noise stands in.
    """
    if source == "simulated":
        return NoiseBank(_simulated(rate_hz))
    nstdb, why = DATABASES["nstdb"], "simulated data downloads nothing"
    try:
        if download or nstdb.is_present():
            return NoiseBank(_recorded(rate_hz))
    except (AfdlError, OSError) as error:
        why = str(error.__cause__ or error).rstrip(".")
    return NoiseBank(
        _simulated(rate_hz),
        f"Training adds simulated noise, since nstdb's real noise is not to be had ({why}). For real noise, "
        f"run `afdl data fetch nstdb`, or put its records em, ma and bw in {nstdb.folder}.",
    )


@cache
def _simulated(rate_hz: float) -> Samples:
    random, length = np.random.default_rng(0), round(_SIMULATED_S * rate_hz)
    names = ARTEFACTS * (_SIMULATED_COUNT // len(ARTEFACTS))
    return np.array([artefact(random, name, length, rate_hz) for name in names], np.float32)


def _recorded(rate_hz: float) -> Samples:
    """Electrode motion, muscle and baseline wander: half an hour of each, in two channels."""
    listing, channels = list_records("nstdb"), []
    for name, fault in listing.skipped.items():
        raise AfdlError(f"{name}: {fault}")
    for ref in listing.records:
        for channel in range(ref.lead_count):
            recording = ref.load(channel)
            samples = np.empty(0) if recording.signal is None else recording.signal[:]
            if not (len(samples) and samples.std() > 0):
                raise AfdlError(f"{ref.id} is flat or has gaps")
            channels.append(soxr.resample(samples - samples.mean(), recording.rate_hz, rate_hz))
    length = min(map(len, channels))
    return np.array([channel[:length] / channel[:length].std() for channel in channels], np.float32)
