"""R peaks as the maxima near the largest value of each 5 s (Arvinti, Isar and Costache)."""

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from afdl.signal.beats.peak_picking import REFRACTORY_S, Beats, Wave, between_gaps, on_r_peak
from afdl.signal.beats.wavelet_peaks import keep_details, resample

PAPER_RATE_HZ = 128.0
BLOCK_S = 5.0
SHARE_OF_LARGEST = 0.7


def find_beats(samples: NDArray, rate_hz: float) -> Beats:
    """The sample index of each R peak. NaN is a gap."""
    return between_gaps(_detect, samples, rate_hz)


def _without_baseline(wave: Wave, rate_hz: float) -> Wave:
    """The baseline is found at the paper's rate, so that it ends at 2 Hz whatever the recording's rate."""
    slow = resample(wave, rate_hz, PAPER_RATE_HZ)
    baseline = slow - keep_details(slow, "db14", range(1, 6))
    return wave - np.interp(np.arange(len(wave)) * PAPER_RATE_HZ / rate_hz, np.arange(len(slow)), baseline)


def _detect(wave: Wave, rate_hz: float) -> Beats:
    level = _without_baseline(wave, rate_hz)
    # A last short block joins the one before it: alone it might hold no beat, and promote a T wave.
    block = round(BLOCK_S * rate_hz)
    starts = np.arange(max(1, len(level) // block)) * block
    if np.median(np.maximum.reduceat(level, starts) + np.minimum.reduceat(level, starts)) < 0:
        level = -level
    largest = np.repeat(np.maximum.reduceat(level, starts), np.diff(starts, append=len(level)))
    peaks, _ = signal.find_peaks(
        level, height=SHARE_OF_LARGEST * largest, distance=round(REFRACTORY_S * rate_hz)
    )
    return on_r_peak(peaks, wave, rate_hz)
