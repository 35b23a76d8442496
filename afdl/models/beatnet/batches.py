"""Training examples packed end to end into one row of beats, so that any lengths share a batch unpadded."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from afdl.models.beatnet.beat_types import unknown_beat_types
from afdl.models.beatnet.examples import ExampleGenerator, TrainingExample
from afdl.signal.beat_stream import WAVE_LENGTH

_STEP = 256  # sizes are multiples of this, so that compiled kernels are reused
_KEPT_BATCHES = 100


class PackedBatch(NamedTuple):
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


def pack(examples: Sequence[TrainingExample]) -> PackedBatch:
    """One batch. The end of the last example is left off, to round the length."""
    examples = sorted(examples, key=lambda example: example.waves is None)
    intervals_s = np.concatenate([example.intervals_s for example in examples])
    size = len(intervals_s) // _STEP * _STEP or len(intervals_s)
    present = np.concatenate(
        [np.zeros((0, WAVE_LENGTH)), *(d.waves for d in examples if d.waves is not None)], dtype=np.float32
    )
    waves = np.pad(present, ((0, -len(present) % _STEP if len(present) else _STEP), (0, 0)))
    strips = np.repeat(np.arange(len(examples)), [len(example.intervals_s) for example in examples])
    targets = np.concatenate(
        [
            np.column_stack(
                [d.af, d.noise, unknown_beat_types(len(d.af)) if d.beat_types is None else d.beat_types]
            )
            for d in examples
        ]
    )
    per_beat = (waves, intervals_s, np.cumsum(intervals_s == 0), strips, targets)
    return PackedBatch._make(
        [*(torch.from_numpy(part[:size]) for part in per_beat), torch.tensor([d.whole for d in examples])]
    )


class PackedBatches:
    """An epoch of rows. Making an example costs about as much as learning from it, so some are used twice."""

    def __init__(self, examples: ExampleGenerator, beats: int, count: int, seed: int) -> None:
        self._examples, self._beats, self._count = examples, beats, count
        self._rng = np.random.default_rng(seed)
        self._unused: list[TrainingExample] = []
        self._unused_beats = 0

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[PackedBatch]:
        for _ in range(self._count):
            chosen, beats = [], 0
            while beats < self._beats:
                chosen.append(self._next())
                beats += len(chosen[-1].intervals_s)
            yield pack(chosen)

    def _next(self) -> TrainingExample:
        if self._unused_beats > _KEPT_BATCHES * self._beats:
            example = self._unused.pop(self._rng.integers(len(self._unused)))
            self._unused_beats -= len(example.intervals_s)
        else:
            self._unused.append(example := self._examples.draw())
            self._unused_beats += len(example.intervals_s)
        return example
