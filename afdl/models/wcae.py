"""The wavelet convolutional autoencoder."""

from typing import TYPE_CHECKING, cast

import torch
from torch import Tensor, nn

from afdl.data.examples import Batch, BeatWindows
from afdl.models.families.network import NetworkModel
from afdl.models.families.plots import plot_reconstructions
from afdl.models.layers.blocks import Block, mirrored_blocks
from afdl.models.layers.fused_stem import fused_stem
from afdl.models.layers.numerics import full_precision, nan_where_flat, to_unit_range
from afdl.settings import SWITCH, check_choice, check_range

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FILTERS = (128, 64, 32)


class WCAE(NetworkModel, name="wcae"):
    """Eravcı et al. (2024): learns to rebuild normal beats, and takes a large error for AF.

    The paper names no activation before the last. `relu` adds one after each convolution.
    """  # noqa: RUF002

    normal_only = True

    def __init__(
        self,
        wavelet: str = "sym4",
        length: int = 256,
        kernel_size: int = 3,
        dropout: float = 0.1,
        relu: bool = False,
        optimizer: str = "adam",
        learning_rate: float = 3e-3,
        beats: str = "pan_tompkins",
        annotated: bool = True,
    ) -> None:
        super().__init__(BeatWindows(length, beats=beats, annotated=annotated), optimizer, learning_rate)
        check_range("model.kernel_size", kernel_size, 1, 64)
        check_range("model.dropout", dropout, 0.0, 0.95)
        check_choice("model.relu", relu, SWITCH)
        down, up = mirrored_blocks(wavelet, length, FILTERS, kernel_size, dropout, relu)
        self.encoder, self.decoder = nn.Sequential(*down), nn.Sequential(*up)
        self.dense = nn.Linear(up[-1].channels, 1)
        # Start inside the targets' range, where the last ReLU passes gradients.
        nn.init.normal_(self.dense.weight, std=0.01)
        nn.init.constant_(self.dense.bias, 0.5)
        self._linear_stem = wavelet != "none" and not relu

    def forward(self, windows: Tensor) -> Tensor:
        """The reconstruction of (batch, length) windows in [0, 1]."""
        first, second, third = cast("list[Block]", self.encoder)
        if self._linear_stem:
            waves = second.after_convolution(fused_stem(windows[..., None], first, second))
        else:
            waves = second(first(windows[..., None]))
        waves = self.decoder(third(waves))
        with full_precision(windows.device):  # bf16 has 8 bits, too few for errors of a hundredth
            return self.dense(waves.to(windows.dtype))[..., 0].relu()

    def loss(self, batch: Batch) -> Tensor:
        return self._errors(batch.samples).mean()

    def score(self, batch: Batch) -> Tensor:
        return nan_where_flat(self._errors(batch.samples), batch.samples)

    def _errors(self, samples: Tensor) -> Tensor:
        windows = to_unit_range(samples)
        return (self(windows) - windows).abs().mean(1)

    @torch.no_grad()
    def plots(self, batch: Batch) -> dict[str, "Figure"]:
        windows = to_unit_range(batch.samples.to(self.device))
        return {"reconstructions": plot_reconstructions(windows, self(windows), batch.label)}
