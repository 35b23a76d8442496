"""afdl's own beat detector: a quick look everywhere, and a small network wherever that leaves doubt."""

from collections.abc import Callable, Iterator
from functools import cache
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from afdl.records.recording import Samples, Signal
from afdl.shipped import CHECKPOINTS
from afdl.signal.beats.alignment import on_r_peaks
from afdl.signal.beats.envelope import (
    REFRACTORY,
    TILE,
    Indices,
    first_look,
    local_level,
    peaks_above,
    qrs_envelope,
)
from afdl.signal.clean import DETECTION_RATE_HZ, Mask, clean, cleaned_length
from afdl.signal.runtime import map_in_order, open_session

Out = TypeVar("Out")
Positions = NDArray[np.float64]

NETWORK = CHECKPOINTS / "qrsnet.onnx"
NETWORK_REACH_TILES = 3
BLOCK_TILES = 1024
_MARGIN_TILES = 32  # more than all the filters, medians and votes reach, one after another
_UNUSED_TILES = 20  # of each margin: too far out for their beats to vote on one in the block
_MOST_RAW_SAMPLES = 4_000_000
_ALWAYS_CHECKED_TILES = 16  # at each end, where the level rests on few beats
_BEAT_LOGIT = -0.6  # about the best F1 on the training records under added noise


class Block(NamedTuple):
    """A piece of a recording with its margins. Positions count working samples from the start of `ecg`."""

    ecg: Samples
    missing: Mask
    beats: Positions
    """Those of this block alone, not of its margins."""
    offset: int
    """Where `ecg` starts in the recording."""
    core: slice
    """The part that is not margin."""


def find_beats(samples: Samples, rate_hz: float) -> NDArray[np.int64]:
    """The sample index of each R peak."""
    pieces = map_blocks(lambda block: block.beats + block.offset, samples, rate_hz)
    indices = np.concatenate([np.zeros(0), *pieces]) * (rate_hz / DETECTION_RATE_HZ)
    return np.minimum(np.rint(indices).astype(np.int64), len(samples) - 1)


def map_blocks(work: Callable[[Block], Out], signal: Signal, rate_hz: float) -> Iterator[Out]:
    """Clean `signal` and find its beats a block at a time, and yield what `work` makes of each, in order."""
    length = cleaned_length(len(signal), rate_hz)
    size = TILE * min(BLOCK_TILES, int(_MOST_RAW_SAMPLES / rate_hz))
    margin = TILE * _MARGIN_TILES

    def one_block(start: int) -> Out:
        first, last = max(start - margin, 0), min(start + size + margin, length)
        ecg, missing = clean(signal, rate_hz, first, last)
        unused = (_UNUSED_TILES * (first > 0), _UNUSED_TILES * (last < length))
        beats = locate(ecg, missing, unused_tiles=unused)
        core = slice(start - first, min(start + size, length) - first)
        return work(Block(ecg, missing, beats[(beats >= core.start) & (beats < core.stop)], first, core))

    return map_in_order(one_block, range(0, length, size))


def locate(
    ecg: Samples,
    missing: Mask | None = None,
    *,
    everywhere: bool = False,
    unused_tiles: tuple[int, int] = (0, 0),
) -> Positions:
    """Fractional R-peak positions in a cleaned signal. `everywhere` runs the network on all of it.

    It never runs on the `unused_tiles` at the start and at the end, whose beats the caller will discard.
    """
    tiled = whole_tiles(ecg)
    envelope = qrs_envelope(tiled)
    level = local_level(envelope)
    plain, doubt = first_look(envelope, level)
    doubt[:_ALWAYS_CHECKED_TILES] = doubt[-_ALWAYS_CHECKED_TILES:] = True
    doubt |= everywhere
    doubt[: unused_tiles[0]] = doubt[len(doubt) - unused_tiles[1] :] = False
    if not doubt.any():
        return _aligned(ecg, missing, plain)

    seen = np.convolve(doubt, np.ones(2 * NETWORK_REACH_TILES + 1))[NETWORK_REACH_TILES:][: len(doubt)] > 0
    logits = _network()(network_input(tiled.reshape(-1, TILE)[seen], level[seen]))
    found = peaks_above(logits, np.full(len(logits) // TILE, _BEAT_LOGIT, np.float32))
    found = np.flatnonzero(seen)[found // TILE] * TILE + found % TILE

    # The two looks may put one beat either side of a tile's border: the network's counts a little past it.
    near_doubt = doubt[np.maximum(found - REFRACTORY, 0) // TILE]
    near_doubt |= doubt[np.minimum((found + REFRACTORY) // TILE, len(doubt) - 1)]
    rough = np.sort(np.concatenate([plain[~doubt[plain // TILE]], found[near_doubt]]))
    return _aligned(ecg, missing, rough)


def _aligned(ecg: Samples, missing: Mask | None, rough: Indices) -> Positions:
    rough = rough[(np.diff(rough, prepend=-REFRACTORY) >= REFRACTORY) & (rough < len(ecg))]
    if missing is not None:
        rough = rough[~missing[rough]]
    return on_r_peaks(ecg, rough)


def whole_tiles(ecg: Samples) -> Samples:
    """`ecg`, with zeros to fill its last tile."""
    spare = -len(ecg) % TILE
    return np.concatenate([ecg, np.zeros(spare, np.float32)]) if spare else ecg


def network_input(tiles: Samples, level: Samples) -> Samples:
    """(tiles, TILE) samples as one row in units of the local beat, with artefacts softly clipped."""
    scaled = tiles * (np.float32(0.2) / level[:, None])
    scaled /= 1 + np.float32(0.15) * np.abs(scaled)
    return scaled.reshape(-1)


@cache
def _network() -> Callable[[Samples], Samples]:
    session = open_session(NETWORK)
    return lambda ecg: session.run(None, {"ecg": ecg[None]})[0][0]
