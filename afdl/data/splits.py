"""Who trains, who validates and who tests."""

import hashlib
from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from afdl.data.labels import Label, Record
from afdl.data.people import home_database
from afdl.errors import AfdlError
from afdl.settings import check_range

SUBSETS = ("train", "val", "test")


@dataclass(frozen=True)
class Split:
    """The keys of configs/split. Shares are of the whole; with `folds`, one fold is the test subset."""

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

    def assign(self, count: int) -> NDArray[np.int64]:
        """The index in `SUBSETS` for each of `count` shuffled items. Three or more reach every subset."""
        subsets = np.zeros(count, np.int64)
        if self.folds:
            subsets[self.fold :: self.folds] = 2
        elif count >= 3:
            subsets[: min(max(round(count * self.test), 1), count - 2)] = 2
        # Each fold starts its validation subset at another place.
        rest = np.roll(np.flatnonzero(subsets == 0), -(self.fold * count // (self.folds or 1)))
        if len(rest) >= 2:
            subsets[rest[: min(max(round(count * self.val), 1), len(rest) - 1)]] = 1
        return subsets

    @property
    def follows_published(self) -> bool:
        """Whether a database's own split serves, as it does until a seed, a share or folds are asked for."""
        return (self.seed, self.val, self.test, self.folds) == (Split.seed, Split.val, Split.test, None)

    deal = assign  # its released name


def split_people(records: Sequence[Record], split: Split) -> dict[str, list[Record]]:
    """The records of each subset, stratified by class within each database.

    A person's subset depends on the split's settings and on their own database, and on nothing else: not the
    model, the training seed or the rest of a mix.
    """
    by_person = defaultdict(list)
    for record in records:
        by_person[record.ref.person].append(record)
    strata = defaultdict(list)
    subset_of: dict[str, int] = {}
    for person, theirs in by_person.items():
        # An excerpt in another database must not move anyone in the database that it was cut from.
        theirs = [record for record in theirs if record.ref.database == home_database(person)] or theirs
        if split.follows_published and (published := theirs[0].ref.subset):
            subset_of[person] = SUBSETS.index(published)
        else:
            strata[theirs[0].ref.database, _stratum(theirs)].append(person)
    for people in strata.values():
        people.sort(key=lambda person: hashlib.sha256(f"{split.seed}:{person}".encode()).digest())
        subset_of.update(zip(people, split.assign(len(people)), strict=True))
    return {
        subset: [record for record in records if subset_of[record.ref.person] == index]
        for index, subset in enumerate(SUBSETS)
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
