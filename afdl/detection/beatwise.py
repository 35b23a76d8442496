"""Running a network that judges every beat over a recording of any length, in bounded memory."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from afdl.detection.decoding import decode, sigmoid
from afdl.detection.readable import is_buried, spread_noise, unreadable_time
from afdl.detection.result import CLINICAL_EPISODE_S
from afdl.detection.spans import as_tuple, merged, where
from afdl.detection.track import Progress, Track
from afdl.records.recording import Recording, Samples
from afdl.signal.beat_stream import WAVE_LENGTH, intervals_before, stream_beats
from afdl.signal.runtime import map_in_order

BeatLogits = Callable[[Samples, Samples, NDArray[np.int64]], Samples]
"""Waves, intervals and run numbers, to (beats, 3) log odds of AF, of another rhythm and of noise."""

CONTEXT_BEATS = 112
"""At least the network's reach, so that where a chunk ends makes no difference."""
CHUNK_BEATS = 2048
_CHUNKS_AT_ONCE = 16
_NOISE_SWITCH_COST = 4.0
_AGAINST_AF, _TOWARDS_NOISE = 0.4, 1.0  # log odds, for a strip of 15 s and for one of up to _STRIP_S
_STRIP_S = 60.0


class Judged(NamedTuple):
    beats_s: NDArray[np.float64]
    logits: Samples
    gaps_s: NDArray[np.float64]
    buried: NDArray[np.bool_]


def track_beats(network: BeatLogits, recording: Recording, progress: Progress | None = None) -> Track:
    """A cell for each beat, reaching halfway to its neighbours."""
    return to_track(judge_beats(network, recording, progress), recording)


def to_track(judged: Judged, recording: Recording) -> Track:
    beats_s, logits, gaps_s, buried = judged
    duration_s = recording.duration_s
    logits = with_caution(logits, duration_s)
    edges_s = np.concatenate([[0], (beats_s[1:] + beats_s[:-1]) / 2, [duration_s]])[: len(beats_s) + 1]
    if recording.signal is not None:
        noisy = decode(logits[:, 2], np.diff(edges_s).clip(max=2), _NOISE_SWITCH_COST)
        gaps_s = merged(gaps_s, where(spread_noise(noisy, buried, beats_s), edges_s))
    af, other = sigmoid(logits[:, :2].T).astype(np.float32)
    unreadable = as_tuple(unreadable_time(beats_s, gaps_s, duration_s))
    return Track(edges_s, af, other_probability=other, beats_s=beats_s, unreadable=unreadable)


def with_caution(logits: Samples, duration_s: float) -> Samples:
    """A short recording can be taken again, so doubt about it leans away from AF and towards unreadable.

    Under 30 s a few extra beats can pass for AF. What falls short of AF for that reason is still not normal.
    """
    af, other, noise = logits.T
    duration_s = max(duration_s, 1.0)
    against_af = _AGAINST_AF * max(CLINICAL_EPISODE_S / duration_s - 1, 0)
    towards_noise = _TOWARDS_NOISE * min(_STRIP_S / duration_s, 1)
    return np.stack([af - against_af, np.maximum(other, af), noise + towards_noise], 1)


def judge_beats(network: BeatLogits, recording: Recording, progress: Progress | None = None) -> Judged:
    """Every beat's logits. Waves are held only until their beats have been judged."""
    all_beats_s, logits = [np.zeros(0)], [np.zeros((0, 3), np.float32)]
    gaps_s = np.zeros((0, 2))
    beats_s, waves = np.zeros(0), [np.zeros((0, WAVE_LENGTH), np.float32)]
    buried = [np.zeros(0, np.bool_)]
    done = 0  # of the beats in hand, those kept only as context
    for piece in stream_beats(recording):
        all_beats_s.append(piece.beats_s)
        beats_s, gaps_s = np.concatenate([beats_s, piece.beats_s]), np.concatenate([gaps_s, piece.gaps_s])
        waves.append(piece.waves)
        buried.append(is_buried(piece.waves))
        stop = done + _CHUNKS_AT_ONCE * CHUNK_BEATS
        if len(beats_s) >= stop + CONTEXT_BEATS:
            held = np.concatenate(waves)
            logits += _judge(network, held, intervals_before(beats_s, gaps_s), done, stop)
            beats_s, waves, done = (
                beats_s[stop - CONTEXT_BEATS :],
                [held[stop - CONTEXT_BEATS :]],
                CONTEXT_BEATS,
            )
        if progress and recording.duration_s:
            progress(0.99 * min(piece.end_s / recording.duration_s, 1))
    logits += _judge(network, np.concatenate(waves), intervals_before(beats_s, gaps_s), done, len(beats_s))
    return Judged(np.concatenate(all_beats_s), np.concatenate(logits), gaps_s, np.concatenate(buried))


def _judge(
    network: BeatLogits, waves: Samples, intervals_s: Samples, first: int, stop: int
) -> Iterator[Samples]:
    runs = np.cumsum(intervals_s == 0)

    def chunk(start: int) -> Samples:
        end = min(start + CHUNK_BEATS, stop)
        seen = slice(max(start - CONTEXT_BEATS, 0), end + CONTEXT_BEATS)
        return network(waves[seen], intervals_s[seen], runs[seen])[start - seen.start : end - seen.start]

    return map_in_order(chunk, range(first, stop, CHUNK_BEATS))
