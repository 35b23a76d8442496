"""What the networks on bispectrum images share."""

from typing import TYPE_CHECKING

import torch
from torch import Tensor, nn
from torch.nn import functional

from afdl.data.examples import Batch, Segments
from afdl.models.families.network import NetworkModel
from afdl.models.families.plots import plot_bispectra
from afdl.models.layers.bispectrum import BispectrumImage
from afdl.models.layers.numerics import nan_where_flat

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class ImageClassifier(NetworkModel):
    """Calls 5 s of ECG AF or not from its bispectrum (Mika and Komorowski 2024). Subclasses set `network`."""

    network: nn.Module

    def __init__(
        self, bins: int, part: str, stride_s: float, every_lead: bool, optimizer: str, learning_rate: float
    ) -> None:
        segments = Segments(5.0, stride_s, every_lead)
        super().__init__(segments, optimizer, learning_rate)
        self.image = BispectrumImage(segments.length, bins, part)

    def condition(self, samples: Tensor) -> Tensor:
        """What is done to (batch, length) samples before the bispectrum: in the paper, nothing."""
        return samples

    def classify(self, images: Tensor) -> Tensor:
        """(batch, 2) logits of (batch, channels, bins, bins) images."""
        return self.network(images.contiguous(memory_format=torch.channels_last))

    def forward(self, samples: Tensor) -> Tensor:
        """(batch, 2) logits, not AF and AF, of (batch, length) samples."""
        return self.classify(self.image(self.condition(samples)))

    def loss(self, batch: Batch) -> Tensor:
        # The cross entropy of two classes. torch lists its usual form as not deterministic on a GPU.
        log_odds = self(batch.samples).float().diff(dim=1)[:, 0]
        return functional.binary_cross_entropy_with_logits(log_odds, batch.label.float())

    def score(self, batch: Batch) -> Tensor:
        log_odds = self(batch.samples).diff(dim=1)[:, 0]
        return nan_where_flat(log_odds, batch.samples)

    def plots(self, batch: Batch) -> dict[str, "Figure"]:
        images = self.image(self.condition(batch.samples.to(self.device)))[:, 0]
        return {"bispectra": plot_bispectra(images, self.image.band_hz, batch.label)}
