"""Any ECG as one working signal: 125 Hz, about 0.7 to 36 Hz wide, with its gaps marked.

Every filter here is finite and works on one grid counted from the first sample, so a piece cleaned on its own
equals the same piece of the whole. A streaming resampler cannot start mid-file, which threads need.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from afdl.records.recording import Samples, Signal
from afdl.signal.compiled import compiled

DETECTION_RATE_HZ = 125.0
Mask = NDArray[np.bool_]

_CUTOFF_HZ = 36.0  # mains at 50 Hz is then 60 dB down
_KERNEL_S = 0.16
_PHASES = 128
_BASELINE_HALF = 37  # two passes of a 0.6 s mean
_FLAT_S = 2.0
_DROWNED_SPAN, _DROWNED_RATIO = 128, 20
_BRIDGED_S = 0.03  # a dropout this short cannot hide a QRS complex


def cleaned_length(samples: int, rate_hz: float) -> int:
    """How many working samples a recording of `samples` becomes."""
    return math.ceil(samples * DETECTION_RATE_HZ / rate_hz)


def clean(signal: Signal, rate_hz: float, start: int = 0, stop: int | None = None) -> tuple[Samples, Mask]:
    """Working samples `start` to `stop`, and which of them are missing, flat or only hum (those are zero)."""
    stop = cleaned_length(len(signal), rate_hz) if stop is None else stop
    if stop <= start:
        return np.zeros(0, np.float32), np.zeros(0, np.bool_)
    step = rate_hz / DETECTION_RATE_HZ
    kernels = _kernels(rate_hz)
    reach = kernels.shape[1]
    first, last = int(start * step) - reach, int(stop * step) + reach
    piece = signal[max(first, 0) : min(last, len(signal))]
    raw = np.empty(last - first, np.float32)
    before = max(-first, 0)
    with np.errstate(over="ignore"):
        raw[before : before + len(piece)] = piece
    raw[:before], raw[before + len(piece) :] = raw[before], raw[before + len(piece) - 1]

    missing = np.zeros(stop - start, np.bool_)
    _blank_flat(raw, int(_FLAT_S * rate_hz))
    if not np.isfinite(raw).all():
        for gap_start, gap_stop in _bridge(raw, int(_BRIDGED_S * rate_hz), int(rate_hz)):
            low, high = int((gap_start + first) / step) - start, math.ceil((gap_stop + first) / step) - start
            missing[max(low, 0) : max(high, 0)] = True
    low_passed, removed = _resample(raw, kernels, step, first, start, stop)
    ecg = remove_baseline(low_passed)
    _mark_drowned(ecg, removed, missing)
    ecg[missing] = 0
    return ecg, missing


def remove_baseline(ecg: Samples) -> Samples:
    """Subtract the wander from a signal at the working rate."""
    return ecg - _moving_mean(_moving_mean(ecg, _BASELINE_HALF), _BASELINE_HALF)


@lru_cache(maxsize=16)
def _kernels(rate_hz: float) -> Samples:
    """A windowed-sinc low-pass for each fraction of a sample: (phases + 1, taps)."""
    taps = 32 * math.ceil(_KERNEL_S * rate_hz / 32)  # whole SIMD registers
    cutoff_hz = min(_CUTOFF_HZ, 0.29 * rate_hz)  # at 100 Hz, 60 Hz mains folds down to 40
    time_s = (np.arange(taps) - (taps // 2 - 1) - np.arange(_PHASES + 1)[:, None] / _PHASES) / rate_hz
    inside = 1 - (2 * time_s / _KERNEL_S) ** 2
    kernels = np.sinc(2 * cutoff_hz * time_s) * np.i0(5.8 * np.sqrt(inside.clip(0))) * (inside > 0)
    return (kernels / kernels.sum(axis=1, keepdims=True)).astype(np.float32)


@compiled
def _resample(
    raw: Samples, kernels: Samples, step: float, first: int, start: int, stop: int
) -> tuple[Samples, Samples]:
    """The low-passed signal, and the size of what that took out."""
    taps = kernels.shape[1]
    out, removed = np.empty(stop - start, np.float32), np.empty(stop - start, np.float32)
    for k in range(stop - start):
        position = (k + start) * step
        whole = int(position)
        phase = np.uint64(int((position - whole) * _PHASES + 0.5))
        left = np.uint64(whole - first - taps // 2 + 1)
        # Measured from the middle sample, so that a large offset costs no precision.
        middle = raw[np.uint64(whole - first)]
        total = np.float32(0)
        for tap in range(taps):
            total += (raw[left + np.uint64(tap)] - middle) * kernels[phase, np.uint64(tap)]
        out[k], removed[k] = total + middle, abs(total)
    return out, removed


def _mark_drowned(ecg: Samples, removed: Samples, missing: Mask) -> None:
    """Mark hum with nothing under it, whose faint remains repeat as regularly as a heart."""
    whole = len(ecg) // _DROWNED_SPAN * _DROWNED_SPAN
    kept = np.abs(ecg[:whole]).reshape(-1, _DROWNED_SPAN).max(axis=1)
    drowned = removed[:whole].reshape(-1, _DROWNED_SPAN).mean(axis=1) / _DROWNED_RATIO > kept
    missing[:whole].reshape(-1, _DROWNED_SPAN)[drowned] = True


@compiled
def _moving_mean(values: Samples, half: int) -> Samples:
    count, width = len(values), 2 * half + 1
    padded = np.empty(count + width, np.float32)
    padded[:half] = values[:half].mean()
    padded[half + count :] = values[-half:].mean()
    middle = padded[half:]
    for i in range(count):
        middle[i] = values[i]
    ahead = padded[width:]
    out = np.empty(count, np.float32)
    total = 0.0
    for i in range(width):
        total += padded[i]
    scale = 1.0 / width
    for i in range(count):
        out[i] = total * scale
        total += np.float64(ahead[i]) - np.float64(padded[i])
    return out


@compiled
def _blank_flat(raw: Samples, shortest: int) -> None:
    """Turn runs of at least `shortest` equal samples into NaN."""
    probe = 0
    while probe < len(raw):
        low, high = probe, probe + 1
        while low > 0 and raw[low - 1] == raw[probe]:
            low -= 1
        while high < len(raw) and raw[high] == raw[probe]:
            high += 1
        if high - low >= shortest:
            raw[low:high] = np.nan
        probe = high + shortest - 1


@compiled
def _bridge(raw: Samples, harmless: int, ramped: int) -> list[tuple[int, int]]:
    """Fill gaps in place with no step at their ends, and list those longer than `harmless`."""
    gaps = []
    low = 0
    while low < len(raw):
        high = low
        while high < len(raw) and not np.isfinite(raw[high]):
            high += 1
        if high > low:
            right = raw[high] if high < len(raw) else raw[low - 1] if low else np.float32(0)
            left = raw[low - 1] if low else right
            for i in range(low, high):
                share = (i - low + 1) / (high - low + 1)
                raw[i] = left + (right - left) * (share if high - low <= 2 * ramped else np.rint(share))
            if high - low > harmless:
                gaps.append((low, high))
        low = high + 1
    return gaps
