"""Telling a heart that stopped from a lead that fell off, and from beats that were missed."""

import numpy as np
from numpy.typing import NDArray

from afdl.detection.spans import Spans, contains, covered, merged
from afdl.records.recording import Recording, Samples, Signal
from afdl.signal.beat_stream import WAVE_ORIGIN
from afdl.signal.clean import DETECTION_RATE_HZ, clean, cleaned_length

PAUSE_S = 3.0
_LONGEST_S = 60.0
_AROUND_S = 6.0
_AFTER_BEAT_S, _BEFORE_BEAT_S = 0.7, 0.15  # the T wave of the last beat, and the start of the next
_QRS = np.arange(-8, 9)
# Shares of the beats on either side. P and f waves go on through a pause, so it need not be flat.
_TALLEST, _STEEPEST, _LARGEST_SHIFT = 0.45, 0.25, 1.0
_DWARFED, _TALL_BEATS = 0.3, 6
_HISS_RATIO = (0.3, 2.5)


def qrs_heights(waves: Samples) -> Samples:
    """How far each R peak stands from the signal 70 ms either side."""
    peaks = waves[:, WAVE_ORIGIN]
    return np.maximum(*(np.abs(peaks - waves[:, WAVE_ORIGIN + side]) for side in (-9, 9)))


def find_pauses(
    recording: Recording, beats_s: NDArray[np.float64], gaps_s: Spans, heights: Samples | None = None
) -> Spans:
    """From beat to beat, each `PAUSE_S` or more with no beat on a live, quiet signal.

    Beats alone give none: there a pause and a missed beat are alike. A pause may hold some of `beats_s`,
    if their `heights` are given: see `is_phantom`.
    """
    signal = recording.signal
    if signal is None:
        return np.zeros((0, 2))
    real_s = beats_s if heights is None else beats_s[~_dwarfed(beats_s, heights)]
    intervals_s = np.diff(real_s)
    long = np.flatnonzero((intervals_s >= PAUSE_S) & (intervals_s <= _LONGEST_S))
    spans = np.stack([real_s[long], real_s[long + 1]], 1)
    spans = spans[covered(gaps_s, spans.ravel())[::2] < 1e-6]
    return spans[np.array([_is_pause(signal, recording.rate_hz, real_s, *span) for span in spans], bool)]


def is_phantom(beats_s: NDArray[np.float64], pauses: Spans) -> NDArray[np.bool_]:
    """In a long pause the beat detector lowers its threshold, until it takes P waves or hiss for beats."""
    return contains(merged(pauses), beats_s) & ~np.isin(beats_s, pauses)


def _dwarfed(beats_s: NDArray[np.float64], heights: Samples) -> NDArray[np.bool_]:
    """The beats from each sudden fall in height until it recovers."""
    dwarfed = np.zeros(len(heights), np.bool_)
    # The least of several, or ordinary beats would be dwarfed by a few tall ventricular ones.
    before = np.min([heights[lag : lag - _TALL_BEATS] for lag in range(_TALL_BEATS)], axis=0)
    for first in np.flatnonzero(heights[_TALL_BEATS:] < _DWARFED * before) + _TALL_BEATS:
        within_reach = heights[first : np.searchsorted(beats_s, beats_s[first - 1] + _LONGEST_S)]
        recovered = np.flatnonzero(within_reach > _TALLEST * before[first - _TALL_BEATS])
        if len(recovered):
            dwarfed[first : first + recovered[0]] = True
    return dwarfed


def _is_pause(
    signal: Signal, rate_hz: float, beats_s: NDArray[np.float64], start_s: float, end_s: float
) -> bool:
    first = max(int((start_s - _AROUND_S) * DETECTION_RATE_HZ), 0)
    stop = min(int((end_s + _AROUND_S) * DETECTION_RATE_HZ), cleaned_length(len(signal), rate_hz))
    ecg = clean(signal, rate_hz, first, stop)[0]
    near_s = beats_s[slice(*np.searchsorted(beats_s, np.array([first, stop - 1]) / DETECTION_RATE_HZ))]
    beats = np.rint(near_s * DETECTION_RATE_HZ).astype(int) - first
    complexes = ecg[np.clip(beats[:, None] + _QRS, 0, len(ecg) - 1)]
    if len(beats) < 3:
        return False
    height = np.median(np.ptp(complexes, axis=1))
    slope = np.median(np.abs(complexes[:, 2:] - complexes[:, :-2]).max(axis=1))

    from_s, to_s = start_s + _AFTER_BEAT_S, end_s - _BEFORE_BEAT_S
    quiet = ecg[int(from_s * DETECTION_RATE_HZ) - first : int(to_s * DETECTION_RATE_HZ) - first]
    if np.ptp(quiet) > _TALLEST * height or np.abs(quiet[2:] - quiet[:-2]).max() > _STEEPEST * slope:
        return False
    if _holds_small_beats(quiet, np.median(complexes, axis=0)):
        return False
    # A loose lead jumps to another level or drifts back from one, and hisses or hums unlike one on the skin.
    whole, before, within, after = (
        signal[max(int(low_s * rate_hz), 0) : min(int(high_s * rate_hz), len(signal))]
        for low_s, high_s in (
            (start_s - 1, end_s + 1),
            (start_s - 2, start_s + 0.5),
            (from_s, to_s),
            (end_s - 0.3, end_s + 2),
        )
    )
    levels = np.median(_in_rows(whole[np.isfinite(whole)], round(0.5 * rate_hz)), axis=1)
    if np.ptp(levels) > _LARGEST_SHIFT * height:
        return False
    inside, outside = _hiss(within, rate_hz), [_hiss(part, rate_hz) for part in (before, after)]
    return bool(_HISS_RATIO[0] * min(outside) < inside < _HISS_RATIO[1] * max(outside))


def _hiss(raw: Samples, rate_hz: float) -> float:
    """The roughness of the calmer tenths of a second, which lie between the waves."""
    bends = np.abs(np.diff(np.nan_to_num(raw), 2))
    return float(np.percentile(_in_rows(bends, round(0.1 * rate_hz)).mean(axis=1), 30))


def _in_rows(values: Samples, size: int) -> Samples:
    return values[: len(values) // size * size].reshape(-1, size)


def _holds_small_beats(quiet: Samples, usual: Samples) -> bool:
    """Whether the usual complex goes on, shrunk, as when an electrode loses most of its contact."""
    shape = np.diff(usual)
    windows = np.lib.stride_tricks.sliding_window_view(np.diff(quiet), len(shape))
    match = windows @ shape / (np.linalg.norm(windows, axis=1) * np.linalg.norm(shape) + 1e-30)
    count = np.count_nonzero(np.diff(np.flatnonzero(match > 0.88), prepend=-99) > len(shape))
    return bool(count >= max(2, 0.3 * len(quiet) / DETECTION_RATE_HZ))
