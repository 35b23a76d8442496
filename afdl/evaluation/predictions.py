"""Scores beside the truth, by window or pooled by recording."""

from dataclasses import dataclass, fields, replace

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Predictions:
    """One entry for each scored window, or for each recording."""

    score: NDArray[np.float32]
    """NaN where the model could not judge, which counts as not AF."""
    is_af: NDArray[np.bool_]
    is_other: NDArray[np.bool_]
    """Neither AF nor normal rhythm."""
    record: NDArray[np.int64]
    person: NDArray[np.int64]
    time_s: NDArray[np.float64]

    def __len__(self) -> int:
        return len(self.score)

    def called(self, threshold: float) -> NDArray[np.bool_]:
        """Which entries are called AF."""
        return np.isfinite(self.score) & (self.score >= np.float32(threshold))

    def where(self, keep: NDArray) -> "Predictions":
        return Predictions(*(getattr(self, field.name)[keep] for field in fields(self)))

    def against(self, normal: bool = True, other: bool = True) -> "Predictions":
        """AF, and the chosen classes as its negatives."""
        return self.where(self.is_af | np.where(self.is_other, other, normal))

    def by_recording(self) -> "Predictions":
        """The mean score of each recording. One that changes class counts once for each class in it."""
        groups = 3 * self.record + self.is_af + 2 * self.is_other
        _, first, group = np.unique(groups, return_index=True, return_inverse=True)
        judged = np.isfinite(self.score)
        totals = np.bincount(group, np.where(judged, self.score, 0).astype(np.float64))
        counts = np.bincount(group, judged)
        means = np.where(counts > 0, totals / np.maximum(counts, 1), np.nan).astype(np.float32)
        return replace(self.where(first), score=means)

    def balanced(self) -> "Predictions":
        """As many AF entries as others, evenly spaced through the larger class."""
        classes = np.flatnonzero(self.is_af), np.flatnonzero(~self.is_af)
        count = min(map(len, classes))
        if count == 0:
            return self
        return self.where(
            np.sort(
                np.concatenate([members[np.arange(count) * len(members) // count] for members in classes])
            )
        )
