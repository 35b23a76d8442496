"""Noticing that a stated sampling rate cannot be right."""

import numpy as np

from afdl.detection.result import Result
from afdl.errors import AfdlError
from afdl.records.recording import Recording, Signal
from afdl.signal.beat_stream import WAVE_ORIGIN, cut_waves
from afdl.signal.beats.cascade import locate
from afdl.signal.clean import DETECTION_RATE_HZ, clean, cleaned_length

_POSSIBLE_BPM = (25.0, 260.0)
_FOLLOWED_BPM = 200.0  # a real heart this fast is still followed beat by beat
_ORDINARY_BPM = (40.0, 150.0)
_TRIED_HZ = (64.0, 128.0, 256.0, 512.0, 1024.0, 2048.0)
_EXCERPT_S = 60.0


def checked(recording: Recording, result: Result) -> Result:
    """`result`, once the recording has passed every check."""
    check_heart_rate(recording, result)
    return result


def check_heart_rate(recording: Recording, result: Result) -> None:
    """Refuse a recording whose beats, at its stated rate, come faster or slower than a heart can beat.

    The beat detector looks for a human heart, so at a wrong rate it finds nothing, or the wrong things.
    An odd result is therefore tried again at other rates, to see whether a plain ECG appears.
    """
    signal, found_bpm = recording.signal, result.heart_rate_bpm or 0.0
    if signal is None:
        return
    clearness, _ = _plain_heart_rate(signal, recording.rate_hz)
    if clearness and _ORDINARY_BPM[0] <= found_bpm <= _ORDINARY_BPM[1]:
        return
    # Too low a trial rate counts T waves as beats and too high a one loses beats: the clearest wins.
    best, beats_per_sample = max(_plain_heart_rate(signal, rate_hz) for rate_hz in _TRIED_HZ)
    bpm = 60 * beats_per_sample * recording.rate_hz
    # P and T waves can treble the count of beats, but no more: past that, it is the trial that lost them.
    if best <= clearness or (found_bpm > 3.3 * bpm and result.unreadable_s < 0.3 * result.duration_s):
        return
    too_fast_to_follow = bpm > max(_FOLLOWED_BPM, 1.4 * found_bpm)
    if too_fast_to_follow or not _POSSIBLE_BPM[0] <= bpm <= _POSSIBLE_BPM[1]:
        raise AfdlError(
            f"{recording.source or 'samples'}: at a sampling rate of {recording.rate_hz:g} Hz the "
            f"heart rate would be about {bpm:.0f} bpm, which is not possible. Check --rate (rate_hz)."
        )


def _plain_heart_rate(signal: Signal, tried_hz: float) -> tuple[float, float]:
    """How alike the beats are if the rate is `tried_hz`, and beats per sample; zeros if no plain ECG."""
    length = cleaned_length(len(signal), tried_hz)
    start = max(length - int(_EXCERPT_S * DETECTION_RATE_HZ), 0) // 2
    ecg, missing = clean(signal, tried_hz, start, length - start)
    beats = locate(ecg, missing) if len(ecg) else np.zeros(0)
    if len(beats) < 10:
        return 0.0, 0.0
    intervals_s = np.diff(beats) / DETECTION_RATE_HZ
    typical_s = float(np.median(intervals_s))
    waves = cut_waves(ecg, beats)[:, WAVE_ORIGIN - 12 : WAVE_ORIGIN + 13].astype(float)
    waves -= waves.mean(axis=1, keepdims=True)
    usual = np.median(waves, axis=0)
    likeness = float(
        np.mean(1 - np.square(waves - usual).sum(1) / (np.square(waves).sum(1) + usual @ usual + 1e-300))
    )
    steady = np.mean(np.abs(np.log(intervals_s / typical_s)) < 0.5) > 0.8
    if not (steady and likeness > 0.85 and 0.4 < typical_s < 1.6):
        return 0.0, 0.0
    return likeness, 1 / (typical_s * tried_hz)
