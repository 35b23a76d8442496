"""The steps that the published beat detectors share: stepping round gaps, picking peaks, placing beats."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray
from scipy import signal

Wave = NDArray[np.float64]
Beats = NDArray[np.int64]

REFRACTORY_S = 0.2
SHORTEST_SPAN_S = 0.5
FLAT_S = 2.0
T_WAVE_S = 0.36
P_WAVE_S = 0.3


def between_gaps(detect: Callable[[Wave, float], Beats], samples: NDArray, rate_hz: float) -> Beats:
    """Run `detect` on each stretch between gaps and flat lines, centred on 0 and scaled to at most 1."""
    usable = np.isfinite(samples)
    for start, end in _runs(samples[1:] == samples[:-1], FLAT_S * rate_hz):
        usable[start : end + 1] = False
    beats = [np.empty(0, np.int64)]
    for start, end in _runs(usable, SHORTEST_SPAN_S * rate_hz):
        wave = samples[start:end].astype(np.float64)
        if wave.max() > wave.min():
            wave -= wave.mean()
            beats.append(start + detect(wave / np.abs(wave).max(), rate_hz))
    return np.concatenate(beats)


def _runs(mask: NDArray[np.bool_], shortest: float) -> NDArray[np.int64]:
    """The start and end of each run of True that is long enough, (runs, 2)."""
    runs = np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)
    return runs[runs[:, 1] - runs[:, 0] >= shortest]


def band_pass(wave: Wave, rate_hz: float, low_hz: float, high_hz: float) -> Wave:
    """Filtered forwards and backwards, so that nothing is delayed."""
    sections = signal.butter(2, [low_hz, min(high_hz, 0.45 * rate_hz)], "band", fs=rate_hz, output="sos")
    return signal.sosfiltfilt(sections, wave, padtype="even", padlen=min(len(wave) - 1, round(rate_hz)))


def pick_peaks(energy: Wave, steepness: Wave, rate_hz: float) -> Beats:
    """The peaks of `energy` that are beats, by Pan and Tompkins' running signal and noise levels.

    A peak soon after a beat and under half as steep is a T wave; one twice as high shows that the last was
    a P wave. When a beat is overdue, the largest peak passed over is taken if it reaches half the threshold.
    """
    peaks = signal.find_peaks(np.pad(energy, 1), distance=max(1, round(REFRACTORY_S * rate_hz)))[0] - 1
    if not len(peaks):
        return peaks
    times_s, heights, slopes = (peaks / rate_hz).tolist(), energy[peaks].tolist(), steepness[peaks].tolist()
    # A median of maxima, where the original takes one maximum, so that a start-up transient is not learned.
    opening = energy[: round(10 * rate_hz)]
    pieces = np.array_split(opening, max(1, len(opening) // round(2 * rate_hz)))
    level = float(np.median([piece.max() for piece in pieces]))
    noise, interval_s = float(np.median(opening)), 1.0
    beats: list[int] = []
    passed_over: list[int] = []
    for peak, (time_s, height) in enumerate(zip(times_s, heights, strict=True)):
        threshold = noise + 0.25 * (level - noise)
        if passed_over and time_s - (times_s[beats[-1]] if beats else 0.0) > 1.66 * interval_s:
            best = max(passed_over, key=heights.__getitem__)
            if heights[best] > threshold / 2:
                beats.append(best)
                level += 0.25 * (heights[best] - level)
                passed_over = [later for later in passed_over if times_s[later] > times_s[best] + T_WAVE_S]
            else:
                level *= 0.9  # or a fall in amplitude would lose every later beat
                del passed_over[:-16]
        since_s = time_s - times_s[beats[-1]] if beats else np.inf
        t_wave = since_s < T_WAVE_S and slopes[peak] < slopes[beats[-1]] / 2
        if since_s < P_WAVE_S and height > 2 * heights[beats[-1]]:
            beats[-1] = peak
        elif height > threshold and not t_wave:
            beats.append(peak)
            level += 0.125 * (min(height, 3 * level) - level)
            interval_s += 0.125 * (min(since_s, 2 * interval_s, 2.0) - interval_s) * (len(beats) > 1)
            passed_over = []
        else:
            noise += 0.125 * (min(height, level) - noise)
            if not t_wave:
                passed_over.append(peak)
    return peaks[beats]


def on_r_peak(near: Beats, wave: Wave, rate_hz: float) -> Beats:
    """Move each beat to the tip of its complex.

    The side on which most complexes are taller is used for all, so that beats do not hop between R and S;
    a complex twice as tall on the other side, as ventricular beats often are, keeps its own tip.
    """
    if not len(near):
        return near
    reach = round(0.08 * rate_hz)
    around = np.clip(near[:, None] + np.arange(-reach, reach + 1), 0, len(wave) - 1)
    complexes = band_pass(wave, rate_hz, 1.0, 40.0)[around]
    if np.median(complexes.max(1) + complexes.min(1)) < 0:
        complexes = -complexes
    tips = np.where(-complexes.min(1) > 2 * complexes.max(1), complexes.argmin(1), complexes.argmax(1))
    beats = np.unique(around[np.arange(len(near)), tips])
    return beats[np.diff(beats, prepend=-np.inf) >= REFRACTORY_S * rate_hz]
