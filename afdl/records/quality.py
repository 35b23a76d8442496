"""A quick measure of how clearly a channel shows heartbeats, for choosing between leads."""

import numpy as np
from numpy.typing import NDArray

from afdl.records.recording import Samples, Signal

STRETCH_S = 8.0
STRETCHES = 12
NOISE_PROMINENCE, CLEAN_PROMINENCE = 2.5, 10.0


def clarity(signal: Signal, rate_hz: float) -> float:
    """From 0 (flat, missing, noise or hum) to 1 (clear beats), over stretches spread along the signal."""
    size = max(1, round(STRETCH_S * rate_hz))
    count = int(np.clip(len(signal) // size, 1, STRETCHES))
    starts = np.linspace(0, max(0, len(signal) - size), count).astype(np.int64)
    return float(np.mean([_clarity(signal[start : start + size], rate_hz) for start in starts.tolist()]))


def _clarity(stretch: Samples, rate_hz: float) -> float:
    present = stretch[np.isfinite(stretch)].astype(np.float64)
    # A switch or a loose electrode makes sharp steps too, but between a few levels.
    if len(present) < max(rate_hz, 32) or len(np.unique(present)) < 8:
        return 0.0
    # Averaging over one mains period removes hum; the slope of what is left is mostly QRS.
    smooth = _running_mean(_running_mean(present - present[0], rate_hz / 50), rate_hz / 60)
    slope = _running_mean(np.abs(np.diff(smooth)), 0.05 * rate_hz)
    parts = np.array_split(slope, int(np.clip(len(slope) / (2 * rate_hz), 1, 4)))
    peak = float(np.median([part.max() for part in parts]))
    if peak <= 0:
        return 0.0
    prominence = max(1.0, peak / max(float(np.median(slope)), peak / 100))
    score = np.log(prominence / NOISE_PROMINENCE) / np.log(CLEAN_PROMINENCE / NOISE_PROMINENCE)
    return float(np.clip(score, 0, 1)) * len(present) / len(stretch)


def _running_mean(values: NDArray[np.float64], width: float) -> NDArray[np.float64]:
    size = max(1, round(width))
    sums = np.concatenate(([0.0], np.cumsum(values)))
    return (sums[size:] - sums[:-size]) / size
