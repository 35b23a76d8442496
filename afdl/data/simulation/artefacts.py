"""Simulated artefacts: what a person who moves, shivers or loosens an electrode adds to an ECG."""

import numpy as np

from afdl.data.simulation.waves import Trace, wander

ARTEFACTS = ("muscle", "motion", "electrode", "tremor")


def artefact(random: np.random.Generator, name: str, length: int, rate_hz: float) -> Trace:
    """One of `ARTEFACTS`, with an RMS of 1. Its end joins its start."""
    hertz = np.fft.rfftfreq(length, 1 / rate_hz)[1:]
    drive = random.standard_normal(length)
    if name == "muscle":
        colour = (hertz / (hertz + random.uniform(0.1, 20))).astype(complex)
    elif name == "motion":  # heavy-tailed, and in the band of the beats themselves
        drive *= np.exp(random.uniform(0, 1.2) * wander(random, length, rate_hz, 8.0))
        colour = 1 / (1 + 1j * hertz / 2 ** random.uniform(0, 3.6)) ** random.integers(1, 4)
    elif name == "electrode":  # pops and steps
        pops = max(round(2 ** random.uniform(-1.5, 3) * length / rate_hz), 1)
        drive *= np.bincount(random.integers(length, size=pops), minlength=length)
        colour = 1 / np.prod([1 + 1j * hertz / 2 ** random.uniform(*ends) for ends in ((-2, 4), (2, 6))], 0)
    else:  # tremor, and what is left of mains hum
        centre_hz = min(random.choice((random.uniform(1, 12), random.uniform(12, 60))), hertz[-1])
        width_hz = max(2 ** random.uniform(-6, 1), hertz[0])
        colour = np.exp(-(((hertz - centre_hz) / width_hz) ** 2)).astype(complex)
    trace = np.fft.irfft(np.fft.rfft(drive) * np.concatenate([[0], colour]), length)
    return trace / trace.std()
