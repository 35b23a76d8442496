"""Drills packed end to end into one row of beats, so that strips of any length share a batch unpadded."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from afdl.models.beatnet.drills import Drill, Drills
from afdl.models.beatnet.kinds import unknown_kinds
from afdl.signal.survey import WAVE_LENGTH

_STEP = 256  # sizes are multiples of this, so that compiled kernels are reused
_KEPT_BATCHES = 100


class Row(NamedTuple):
    waves: Tensor
    """(beats that have a waveform, WAVE_LENGTH); those beats come first."""
    intervals_s: Tensor
    runs: Tensor
    strips: Tensor
    """(beats,): the row of `wholes` that each beat belongs to."""
    targets: Tensor
    """(beats, 2 + KINDS): AF, noise and the kind of beat, NaN where not known."""
    wholes: Tensor
    """(strips, 3): AF, other and noise, NaN where not known."""


def pack(drills: Sequence[Drill]) -> Row:
    """One batch. The end of the last drill is left off, to round the length."""
    drills = sorted(drills, key=lambda drill: drill.waves is None)
    intervals_s = np.concatenate([drill.intervals_s for drill in drills])
    size = len(intervals_s) // _STEP * _STEP or len(intervals_s)
    present = np.concatenate(
        [np.zeros((0, WAVE_LENGTH)), *(d.waves for d in drills if d.waves is not None)], dtype=np.float32
    )
    waves = np.pad(present, ((0, -len(present) % _STEP if len(present) else _STEP), (0, 0)))
    strips = np.repeat(np.arange(len(drills)), [len(drill.intervals_s) for drill in drills])
    targets = np.concatenate(
        [
            np.column_stack([d.af, d.noise, unknown_kinds(len(d.af)) if d.kinds is None else d.kinds])
            for d in drills
        ]
    )
    per_beat = (waves, intervals_s, np.cumsum(intervals_s == 0), strips, targets)
    return Row._make(
        [*(torch.from_numpy(part[:size]) for part in per_beat), torch.tensor([d.whole for d in drills])]
    )


class Batches:
    """An epoch of rows. Making a drill costs about as much as learning from it, so some are used twice."""

    def __init__(self, drills: Drills, beats: int, count: int, seed: int) -> None:
        self._drills, self._beats, self._count = drills, beats, count
        self._rng = np.random.default_rng(seed)
        self._unused: list[Drill] = []
        self._unused_beats = 0

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[Row]:
        for _ in range(self._count):
            chosen, beats = [], 0
            while beats < self._beats:
                chosen.append(self._next())
                beats += len(chosen[-1].intervals_s)
            yield pack(chosen)

    def _next(self) -> Drill:
        if self._unused_beats > _KEPT_BATCHES * self._beats:
            drill = self._unused.pop(self._rng.integers(len(self._unused)))
            self._unused_beats -= len(drill.intervals_s)
        else:
            self._unused.append(drill := self._drills.draw())
            self._unused_beats += len(drill.intervals_s)
        return drill
