"""Training examples cut with what augmentation needs: the ECG on either side, and a second lead."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from afdl.data.examples import BeatWindows, Segments
from afdl.data.examples.index import Examples
from afdl.data.examples.store import StoredLead

if TYPE_CHECKING:
    from torch import Tensor


class WideBatch(NamedTuple):
    """A training batch before augmentation. `EcgData.on_after_batch_transfer` makes a `Batch` of it."""

    lead: "Tensor"
    """(batch, length + 2 * margin), with the example in the middle."""
    other_lead: "Tensor"
    """The same time in another lead, or zeros where there is none; no columns if no record has two."""
    spare: "Tensor"
    """(batch,): how much of each margin is real ECG of the example's rhythm. The rest repeats its edge."""
    intervals_s: "Tensor"
    label: "Tensor"
    length: int
    seed: int

    @property
    def samples(self) -> "Tensor":
        raise AttributeError(
            "this batch is not augmented yet. Give Lightning the whole EcgData (datamodule=data), or in a "
            "loop of your own call data.augmented(batch)."
        )


@dataclass(frozen=True)
class Surroundings:
    """Cuts `WideBatch`es with enough margin to be played `1 + stretch` times as fast."""

    stretch: float
    leads: Mapping[int, Sequence[StoredLead]]
    """Every lead of the records that have several, by their place in the corpus."""

    def cut(self, examples: Examples, indices: NDArray[np.int64], seed: Sequence[int]) -> WideBatch:
        import torch

        kind, random = examples.kind, np.random.default_rng(seed)
        assert isinstance(kind, BeatWindows | Segments)
        margin = math.ceil(kind.length * self.stretch / 2)
        rows = examples.take(indices).index_rows
        starts, intervals_s = examples.starts_and_intervals(rows)
        if isinstance(kind, Segments):  # one at the edge of its rhythm moves inwards, to have room
            room = np.minimum((rows["end"] - rows["start"] - kind.length) // 2, margin)
            starts = np.clip(starts, rows["start"] + room, rows["end"] - kind.length - room)
        spare = np.clip(np.minimum(starts - rows["start"], rows["end"] - starts - kind.length), 0, margin)
        lead = np.empty((len(rows), kind.length + 2 * margin), np.float32)
        other_lead = np.zeros((len(rows), lead.shape[1] if self.leads else 0), np.float32)
        for index, (source, record, origin) in enumerate(rows[["source", "record", "origin"]].tolist()):
            first, stop = starts[index] - spare[index], starts[index] + kind.length + spare[index]
            samples = examples.sources[source].samples[origin + first : origin + stop]
            _fill(lead[index], samples)
            leads = self.leads.get(record, ())
            for choice in random.permutation(len(leads)):
                other = leads[choice][first:stop]
                if len(other) == len(samples) and np.ptp(other) > 0 and (other != samples).any():
                    _fill(other_lead[index], other)
                    break
        arrays = lead, other_lead, spare.astype(np.float32), intervals_s, examples.is_af(rows)
        return WideBatch._make([*map(torch.from_numpy, arrays), kind.length, int(random.integers(2**62))])


def _fill(row: NDArray[np.float32], samples: NDArray[np.float32]) -> None:
    edge = (len(row) - len(samples)) // 2
    row[:edge], row[edge : edge + len(samples)], row[edge + len(samples) :] = samples[0], samples, samples[-1]
