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
        self._rows: dict[int, Tensor] = {}

    def same_run(self, by: int) -> Tensor:
        """(beats, 1): 1 where the beat `by` places on is in the same run."""
        if by not in self._same:
            self._same[by] = (shifted(self._runs, by) == self._runs).float()
        return self._same[by]

    def at(self, values: Tensor, by: int) -> Tensor:
        """`values` of the beat `by` places on, or zeros if it is in another run."""
        return shifted(values, by) * self.same_run(by).to(values.dtype)

    def triples(self, values: Tensor, step: int) -> Tensor:
        """(beats, 3 * channels): `values` of the beat `step` places back, of this one, and of that ahead."""
        if not torch.compiler.is_exporting():
            return torch.cat([self.at(values, -step), values, self.at(values, step)], 1)
        # The same in one look-up, which is much faster in onnxruntime, and much slower to differentiate.
        if step not in self._rows:
            here = torch.arange(1, self._runs.shape[0] + 1, device=values.device)[:, None]
            back, ahead = ((here + by) * self.same_run(by).long() for by in (-step, step))
            self._rows[step] = torch.cat([back, here, ahead], 1).flatten()
        padded = torch.cat([torch.zeros_like(values[:1]), values])
        return padded.index_select(0, self._rows[step]).reshape(-1, 3 * values.shape[1])

    def widen(self, values: Tensor, step: int) -> Tensor:
        """Sums over three places `step` apart. Steps of 1, 3, 9 and 27 add up 3, 9, 27 and 81 beats."""
        return self.at(values, -step) + values + self.at(values, step)

    def most_of_81(self, values: Tensor) -> Tensor:
        """The largest of `values`, which are not negative, within forty beats. One extra beat shows in it."""
        for step in (1, 3, 9, 27):
            values = torch.maximum(values, torch.maximum(self.at(values, -step), self.at(values, step)))
        return values

    def mean_of_nine(self, values: Tensor, weights: Tensor | None = None) -> Tensor:
        """The mean over the four beats either side and the beat itself. `weights` is (beats, 1)."""
        if weights is None:
            weights = torch.ones_like(values[:, :1])
        else:
            values = values * weights
        sums, total = (self.widen(self.widen(part, 1), 3) for part in (values, weights))
        return sums / total
