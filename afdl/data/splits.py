"""Who trains, who validates and who tests."""

import hashlib
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from afdl.data.examples import check_range
from afdl.data.survey import Label, Record
from afdl.errors import AfdlError

SIDES = ("train", "val", "test")


@dataclass(frozen=True)
class Split:
    """The keys of configs/split. Shares are of the whole; with `folds`, one fold is the test side."""

    name: str = "person"
    by: str = "person"
    seed: int = 0
    val: float = 0.15
    test: float = 0.15
    folds: int | None = None
    fold: int = 0

    def __post_init__(self) -> None:
        if self.by not in ("person", "example"):
            raise AfdlError(f"split.by={self.by} is not a way to split. Choose person or example.")
        check_range("split.seed", self.seed, 0, 2**32 - 1)
        check_range("split.val", self.val, 0.01, 0.9)
        check_range("split.test", self.test, 0.01, 0.9)
        if self.folds is not None:
            check_range("split.folds", self.folds, 2, 1000)
            check_range("split.fold", self.fold, 0, self.folds - 1)
        if self.val + (1 / self.folds if self.folds else self.test) >= 1:
            raise AfdlError("split.val and the test share leave nothing to train on. Lower one of them.")

    def deal(self, count: int) -> NDArray[np.int64]:
        """The index in `SIDES` for each of `count` shuffled items. Three or more reach every side."""
        sides = np.zeros(count, np.int64)
        if self.folds:
            sides[self.fold :: self.folds] = 2
        elif count >= 3:
            sides[: min(max(round(count * self.test), 1), count - 2)] = 2
        # Each fold starts its validation side at another place.
        rest = np.roll(np.flatnonzero(sides == 0), -(self.fold * count // (self.folds or 1)))
        if len(rest) >= 2:
            sides[rest[: min(max(round(count * self.val), 1), len(rest) - 1)]] = 1
        return sides


def split_people(records: Sequence[Record], split: Split) -> dict[str, list[Record]]:
    """The records of each side, stratified by class within each database.

    A person's side depends on the split's settings and on their own database, and on nothing else: not the
    model, the training seed or the rest of a mix.
    """
    by_person = defaultdict(list)
    for record in records:
        by_person[record.ref.person].append(record)
    strata = defaultdict(list)
    for person, own in by_person.items():
        strata[own[0].ref.database, _stratum(own)].append(person)
    side_of: dict[str, int] = {}
    for people in strata.values():
        people.sort(key=lambda person: hashlib.sha256(f"{split.seed}:{person}".encode()).digest())
        side_of.update(zip(people, split.deal(len(people)), strict=True))
    return {
        side: [record for record in records if side_of[record.ref.person] == index]
        for index, side in enumerate(SIDES)
    }


def _stratum(records: Sequence[Record]) -> Label | None:
    """AF for a person with any, else the class they spend most time in."""
    time_s: Counter[Label] = Counter()
    for record in records:
        for start_s, end_s, label in record.spans:
            time_s[label] += round(end_s - start_s)
    if Label.AF in time_s:
        return Label.AF
    return time_s.most_common(1)[0][0] if time_s else None
