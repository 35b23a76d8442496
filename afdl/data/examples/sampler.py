"""Shuffled batches, cut by index in the training process."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from afdl.data.examples import Batch
from afdl.data.examples.index import Examples

_GOLDEN = (math.sqrt(5) - 1) / 2


class BatchSampler:
    """An endless stream that draws equally on each of `pools`, served an epoch at a time.

    Each pool is walked in steps of about 0.618 of its size, from a seeded start. That visits every example
    once before any twice, spreads each batch over all records, and needs no table as long as the data. Batch
    `k` depends on `k` alone, so a resumed run carries on where it stopped.
    """

    def __init__(
        self,
        pools: Sequence[Examples],
        batch_size: int,
        per_epoch: int | None,
        seed: int,
        *,
        rank: int = 0,
        processes: int = 1,
        repeat: bool = False,
        cut: Callable[[Examples, NDArray[np.int64], int], Any] | None = None,
    ) -> None:
        """With `repeat`, every epoch serves the same batches.

        `cut` makes a batch from the examples, its indices and its number, in place of `Examples.batch`.
        """
        self._cutter = cut
        self._examples = replace(pools[0], index_rows=np.concatenate([pool.index_rows for pool in pools]))
        self._sizes = np.array([len(pool) for pool in pools])
        self._steps = np.array([_coprime_step(len(pool)) for pool in pools])
        self._shifts = np.random.default_rng(seed).integers(self._sizes)
        available = int(self._sizes.min()) * len(pools)
        wanted = max(min(per_epoch or available, available) // processes, 1)
        # Batches are of one size. Small ones suit a small epoch better than dropping much of it.
        self._length = math.ceil(wanted / batch_size)
        self._batch_size = batch_size if wanted >= 8 * batch_size else wanted // self._length
        self._length = wanted // self._batch_size
        self._rank, self._processes, self._repeat = rank, processes, repeat
        self._served = 0
        self.waited_s = 0.0
        """The time that the consumer has spent waiting for batches."""

    def __len__(self) -> int:
        return self._length

    def __iter__(self) -> Iterator[Batch]:
        if self._repeat:
            self._served = 0
        # The next batch is cut during the step, which hides the page faults of a large cache.
        with ThreadPoolExecutor(1) as cutter:
            coming = cutter.submit(self._cut, self._served)
            for left in reversed(range(self._length)):
                started_s = time.perf_counter()
                batch = coming.result()
                self._served += 1
                if left:
                    coming = cutter.submit(self._cut, self._served)
                self.waited_s += time.perf_counter() - started_s
                yield batch

    def state_dict(self) -> dict[str, Any]:
        return {"served": self._served}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self._served = int(state["served"])

    def _cut(self, step: int) -> Batch:
        batch = step * self._processes + self._rank
        turn, pool = np.divmod(batch * self._batch_size + np.arange(self._batch_size), len(self._sizes))
        sizes = self._sizes[pool]
        within = (turn % sizes * self._steps[pool] + self._shifts[pool]) % sizes
        indices = (np.cumsum(self._sizes) - self._sizes)[pool] + within
        return self._cutter(self._examples, indices, batch) if self._cutter else self._examples.batch(indices)


def _coprime_step(size: int) -> int:
    return next(step for step in range(round(size * _GOLDEN), 2 * size) if math.gcd(step, size) == 1)
