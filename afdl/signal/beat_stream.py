"""One pass over a recording: its beats, the waveform around each, and where there is nothing to read."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from afdl.records.recording import Recording, Samples
from afdl.signal.beats.cascade import Block, Positions, map_blocks
from afdl.signal.clean import DETECTION_RATE_HZ
from afdl.signal.compiled import each, tiered

WAVE_LENGTH = 96
WAVE_ORIGIN = 56
"""A wave runs from 448 ms before its R peak to 320 ms after."""
LONGEST_INTERVAL_S = 4.0
"""A longer time with no beat cannot be told from a lost signal, and is unreadable."""
_BEATS_PER_PIECE = 4096


class BeatChunk(NamedTuple):
    """A consecutive part of a recording."""

    beats_s: NDArray[np.float64]
    waves: Samples
    """(beats, WAVE_LENGTH); zero for a recording of beats alone."""
    gaps_s: NDArray[np.float64]
    """(gaps, 2): missing or flat stretches that start before `end_s`."""
    end_s: float


def stream_beats(recording: Recording) -> Iterator[BeatChunk]:
    """The recording a piece at a time. Its own beats are used only when it has no samples."""
    if recording.signal is not None:
        yield from map_blocks(_piece, recording.signal, recording.rate_hz)
        return
    gaps_s = np.array(recording.gaps, np.float64).reshape(-1, 2)
    beats_s = np.unique([] if recording.beats is None else recording.beats) / recording.rate_hz
    for start in range(0, max(len(beats_s), 1), _BEATS_PER_PIECE):
        some = beats_s[start : start + _BEATS_PER_PIECE]
        waves = np.zeros((len(some), WAVE_LENGTH), np.float32)
        yield BeatChunk(some, waves, gaps_s[: 0 if start else None], some[-1] if len(some) else 0.0)


def intervals_before(beats_s: NDArray[np.float64], gaps_s: NDArray[np.float64]) -> Samples:
    """The time since the previous beat; 0 where that is not known, so that none is measured across a gap."""
    intervals_s = np.diff(beats_s, prepend=beats_s[:1])
    intervals_s[intervals_s > LONGEST_INTERVAL_S] = 0
    for start_s, end_s in (
        gaps_s[(gaps_s[:, 1] > beats_s[0]) & (gaps_s[:, 0] < beats_s[-1])] if len(beats_s) else ()
    ):
        intervals_s[np.searchsorted(beats_s, start_s, "right") : np.searchsorted(beats_s, end_s) + 1] = 0
    return intervals_s.astype(np.float32)


@tiered
def cut_waves(ecg: Samples, beats: Positions) -> Samples:
    """(beats, WAVE_LENGTH), each aligned on its R peak to a fraction of a sample, and zero past the ends."""
    waves = np.zeros((len(beats), WAVE_LENGTH), np.float32)
    for beat in range(len(beats)):
        part = beats[beat] % 1
        first = int(np.floor(beats[beat])) - WAVE_ORIGIN
        low, high = max(1 - first, 0), min(len(ecg) - 2 - first, WAVE_LENGTH)
        # Catmull-Rom weights, which all of one wave's samples share.
        before = np.float32(-0.5 * part * (1 - part) * (1 - part))
        after = np.float32(0.5 * part * (1 + part * (4 - 3 * part)))
        beyond = np.float32(-0.5 * part * part * (1 - part))
        wave, near = waves[beat, low:], ecg[first + low - 1 :]
        for i in each(high - low):
            at = near[i + 1]
            wave[i] = at + (
                before * (near[i] - at) + after * (near[i + 2] - at) + beyond * (near[i + 3] - at)
            )
    return waves


def _piece(block: Block) -> BeatChunk:
    edges = np.flatnonzero(np.diff(block.missing[block.core], prepend=False, append=False))
    return BeatChunk(
        (block.beats + block.offset) / DETECTION_RATE_HZ,
        cut_waves(block.ecg, block.beats),
        (edges.reshape(-1, 2) + block.core.start + block.offset) / DETECTION_RATE_HZ,
        (block.core.stop + block.offset) / DETECTION_RATE_HZ,
    )
