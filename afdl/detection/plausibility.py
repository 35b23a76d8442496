"""Noticing that a stated sampling rate cannot be right."""

import numpy as np

from afdl.detection.result import Result
from afdl.errors import AfdlError
from afdl.records.recording import Recording, Signal
from afdl.signal.cascade import locate
from afdl.signal.checks import MAX_RATE_HZ
from afdl.signal.clean import RATE_HZ, clean, cleaned_length
from afdl.signal.survey import WAVE_ORIGIN, cut_waves

POSSIBLE_BPM = (25.0, 260.0)
_ORDINARY_BPM = (40.0, 150.0)
_TRIED_HZ = (64.0, 128.0, 256.0, 512.0, 1024.0, 2048.0)
_EXCERPT_S = 60.0


def check_heart_rate(recording: Recording, result: Result) -> None:
    """Refuse a recording whose beats, at its stated rate, come faster or slower than a heart can beat.

    The beat detector looks for a human heart, so at a wrong rate it finds nothing, or the wrong things.
    An odd result is therefore tried again at other rates, to see whether a plain ECG appears.
    """
    bpm = result.heart_rate_bpm
    odd = (
        bpm is None
        or not _ORDINARY_BPM[0] <= bpm <= _ORDINARY_BPM[1]
        or result.unreadable_s > 0.3 * result.duration_s
    )
    if recording.signal is None:
        return
    if odd or not _plain_heart_rate(recording.signal, recording.rate_hz)[0]:
        # Too low a trial rate counts T waves as beats and too high a one loses beats: the clearest wins.
        _, bpm = max(
            (_plain_heart_rate(recording.signal, rate_hz, recording.rate_hz) for rate_hz in _TRIED_HZ),
            key=lambda found: found[0],
        )
        bpm = bpm or result.heart_rate_bpm
    if bpm and not POSSIBLE_BPM[0] <= bpm <= POSSIBLE_BPM[1]:
        raise AfdlError(
            f"{recording.source or 'samples'}: at a sampling rate of {recording.rate_hz:g} Hz the heart rate would "
            f"be about {bpm:.0f} bpm, which is not possible. Check the rate (--rate, rate_hz)."
        )


def _plain_heart_rate(
    signal: Signal, tried_hz: float, stated_hz: float | None = None
) -> tuple[float, float | None]:
    """How alike the beats are if the rate is `tried_hz`, and their rate at `stated_hz`; 0 if no plain ECG."""
    length = cleaned_length(len(signal), min(tried_hz, MAX_RATE_HZ))
    start = max(length - int(_EXCERPT_S * RATE_HZ), 0) // 2
    ecg, missing = clean(signal, tried_hz, start, length - start)
    beats = locate(ecg, missing) if len(ecg) else np.zeros(0)
    if len(beats) < 6:
        return 0.0, None
    intervals_s = np.diff(beats) / RATE_HZ
    typical_s = float(np.median(intervals_s))
    waves = cut_waves(ecg, beats)[:, WAVE_ORIGIN - 12 : WAVE_ORIGIN + 13].astype(float)
    waves -= waves.mean(axis=1, keepdims=True)
    usual = np.median(waves, axis=0)
    likeness = float(
        np.mean(1 - np.square(waves - usual).sum(1) / (np.square(waves).sum(1) + usual @ usual + 1e-300))
    )
    steady = np.mean(np.abs(np.log(intervals_s / typical_s)) < 0.5) > 0.8
    if not (steady and likeness > 0.85 and 0.4 < typical_s < 1.6):
        return 0.0, None
    return likeness, 60 / typical_s * (stated_hz or tried_hz) / tried_hz
