"""A model of your own: a small network on how much each interval differs from the one before."""

import torch
from torch import Tensor, nn

from afdl.data.examples import Batch, IntervalSequences, check_range
from afdl.models.base import GradientModel


class IntervalNet(GradientModel, name="interval_net"):
    def __init__(self, width: int = 16, learning_rate: float = 0.01, beats: str = "pan_tompkins") -> None:
        super().__init__(IntervalSequences(count=32, stride=8, beats=beats))
        check_range("model.width", width, 1, 1024)
        self.learning_rate = learning_rate
        self.features = nn.Sequential(nn.Conv1d(1, width, 3), nn.Tanh())
        self.head = nn.Linear(width, 1)

    def forward(self, intervals_s: Tensor) -> Tensor:
        """(batch, 32) intervals, padded with NaN, to (batch,) logits."""
        changes = 10 * intervals_s.log().diff().abs().nan_to_num()
        return self.head(self.features(changes[:, None]).mean(dim=2))[:, 0]

    def loss(self, batch: Batch) -> Tensor:
        return nn.functional.binary_cross_entropy_with_logits(self(batch.intervals_s), batch.label.float())

    def score(self, batch: Batch) -> Tensor:
        return self(batch.intervals_s).sigmoid()

    def configure_optimizers(self) -> torch.optim.Optimizer:
        return torch.optim.Adam(self.parameters(), self.learning_rate)
