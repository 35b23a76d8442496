"""Looking along a row of beats without crossing from one unbroken run into the next."""

import torch
from torch import Tensor
from torch.nn.functional import pad


def shifted(values: Tensor, by: int) -> Tensor:
    """(beats, channels): row `i` holds row `i + by`, or zeros past either end."""
    return pad(values, (0, 0, 0, by))[by:] if by > 0 else pad(values, (0, 0, -by, 0))[:by]


class Neighbours:
    """`runs` is (beats,): a number above zero that the beats of one run share."""

    def __init__(self, runs: Tensor) -> None:
        self._runs = runs[:, None]
        self._same: dict[int, Tensor] = {}

    def same_run(self, by: int) -> Tensor:
        """(beats, 1): 1 where the beat `by` places on is in the same run."""
        if by not in self._same:
            self._same[by] = (shifted(self._runs, by) == self._runs).float()
        return self._same[by]

    def at(self, values: Tensor, by: int) -> Tensor:
        """`values` of the beat `by` places on, or zeros if it is in another run."""
        return shifted(values, by) * self.same_run(by).to(values.dtype)

    def widen(self, values: Tensor, step: int) -> Tensor:
        """Sums over three places `step` apart. Steps of 1, 3, 9 and 27 add up 3, 9, 27 and 81 beats."""
        return self.at(values, -step) + values + self.at(values, step)

    def most_of_81(self, values: Tensor) -> Tensor:
        """The largest of `values`, which are not negative, within forty beats. One extra beat shows in it."""
        for step in (1, 3, 9, 27):
            values = torch.maximum(values, torch.maximum(self.at(values, -step), self.at(values, step)))
        return values

    def mean_of_nine(self, values: Tensor) -> Tensor:
        """The mean over the four beats either side and the beat itself."""
        sums = self.widen(self.widen(torch.cat([values, torch.ones_like(values[:, :1])], 1), 1), 3)
        return sums[:, :-1] / sums[:, -1:]
