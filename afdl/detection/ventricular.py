"""Ventricular fibrillation, flutter and sustained tachycardia, which must not pass for noise or normal."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from afdl.detection.spans import Spans, merged, where
from afdl.records.recording import Recording, Samples
from afdl.signal.clean import DETECTION_RATE_HZ, clean, cleaned_length

_STEP, _WINDOW = 125, 384  # working samples: 1 s and about 3 s
_WINDOWS_AT_ONCE = 1024
_HERTZ = np.fft.rfftfreq(_WINDOW, 1 / DETECTION_RATE_HZ)
_TAPER = np.sqrt(np.hanning(_WINDOW)).astype(np.float32)
_PEAK_HZ, _BAND_HZ = (2.5, 8.0), (2.3, 10.0)
# Chosen on cudb against nstdb and noisy hand-held strips: the power in the band, that near its peak, and
# the mean slope over its RMS, which is 0.9 for a sine wave and under 0.6 where QRS complexes stand out.
_IN_BAND, _NEAR_PEAK, _EVENNESS = 0.75, 0.5, 0.68
_FEWEST_WINDOWS, _AMONG = 4, 6
_BRIDGED_S = 20.0  # shocks and chest compressions hide the rhythm for a while
_FLUTTER_INTERVAL_S, _BEATLESS_S = 0.36, 2.0
_TACHYCARDIA_BPM, _SUSTAINED_S, _MOST_OF_STRIP = 110.0, 30.0, 0.8


def find_fibrillation(recording: Recording, beats_s: NDArray[np.float64], unreadable: Spans) -> Spans:
    """Where the signal swings at 2.5 to 8 Hz, with no baseline and no QRS complex.

    Only time that is `unreadable`, or whose beats are very fast or far apart, is looked at.
    """
    signal = recording.signal
    if signal is None:
        return np.zeros((0, 2))
    intervals_s = np.diff(beats_s)
    fast = where(intervals_s < _FLUTTER_INTERVAL_S, beats_s)
    suspect = merged(unreadable, fast[np.diff(fast)[:, 0] > 3], where(intervals_s > _BEATLESS_S, beats_s))
    length = cleaned_length(len(signal), recording.rate_hz)
    found = [np.zeros((0, 2))]
    for span in merged(suspect + np.array([-1.5, 1.5])) * DETECTION_RATE_HZ:
        first, stop = max(int(span[0]), 0), min(int(span[1]), length)
        if stop - first < _WINDOW + (_FEWEST_WINDOWS - 1) * _STEP:
            continue
        size = _WINDOWS_AT_ONCE * _STEP
        pieces = (
            clean(signal, recording.rate_hz, start, min(start + size + _WINDOW - 1, stop))[0]
            for start in range(first, stop - _WINDOW + 1, size)
        )
        swinging = np.concatenate([_swings(piece) for piece in pieces])
        found.append(
            (_lasting(np.flatnonzero(swinging)) * _STEP + [first, first + _WINDOW]) / DETECTION_RATE_HZ
        )
    bridge_s = np.array([-0.5, 0.5]) * _BRIDGED_S
    return (merged(np.concatenate(found) + bridge_s) - bridge_s).round(3)


def find_tachycardia(
    beats_s: NDArray[np.float64], is_ventricular: NDArray[np.bool_], duration_s: float
) -> Spans:
    """Fast runs of ventricular beats that last 30 s, or most of a shorter strip. A few may be mistyped."""
    if np.count_nonzero(is_ventricular) < 9:
        return np.zeros((0, 2))
    in_run = is_ventricular[1:] & (np.diff(beats_s) < 60 / _TACHYCARDIA_BPM)
    # More than two in three, which is what couplets reach.
    runs = where(np.convolve(in_run, np.ones(9), "same") >= 7, beats_s)
    return runs[np.diff(runs)[:, 0] >= min(_SUSTAINED_S, _MOST_OF_STRIP * duration_s)].round(3)


def _swings(ecg: Samples) -> NDArray[np.bool_]:
    """For each window, whether it is close to one wave of the right rate."""
    windows = sliding_window_view(ecg / max(np.abs(ecg).max(), np.float32(1e-30)), _WINDOW)[::_STEP]
    power = np.abs(np.fft.rfft(windows * _TAPER)) ** 2
    total, peak_hz = power.sum(axis=1), _HERTZ[power.argmax(axis=1)][:, None]
    slopes = np.abs(windows[:, 2:] - windows[:, :-2])
    return (
        ((peak_hz >= _PEAK_HZ[0]) & (peak_hz <= _PEAK_HZ[1]))[:, 0]
        & (power[:, slice(*np.searchsorted(_HERTZ, _BAND_HZ))].sum(axis=1) > _IN_BAND * total)
        & ((power * (np.abs(_HERTZ - peak_hz) < 0.2 * (peak_hz + 1))).sum(axis=1) > _NEAR_PEAK * total)
        & (slopes.mean(axis=1) > _EVENNESS * np.sqrt(np.square(slopes).mean(axis=1)))
    )


def _lasting(windows: NDArray[np.int64]) -> NDArray[np.int64]:
    """The first and last of each few `windows` that come close together."""
    groups = np.stack([windows[: 1 - _FEWEST_WINDOWS], windows[_FEWEST_WINDOWS - 1 :]], 1)
    return groups[groups[:, 1] - groups[:, 0] < _AMONG]
