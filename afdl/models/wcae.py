"""The wavelet convolutional autoencoder, trained to restore."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

import torch
from torch import Tensor, nn

from afdl.data.examples import Batch, BeatWindows
from afdl.errors import AfdlError
from afdl.models.families.network import NetworkModel
from afdl.models.families.plots import plot_reconstructions
from afdl.models.layers.beat_windows import Upright, loss_weights, p_region
from afdl.models.layers.blocks import mirrored_blocks
from afdl.models.layers.numerics import full_precision, nan_where_flat
from afdl.models.layers.spoiling import STANDARD_P_HEIGHT, Spoiler
from afdl.settings import SWITCH, check_choice, check_range

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_KNEE = 0.2
"""Of the R peak's height. Taller waves are levelled on the way in, so that they do not drown a P wave."""
_REPAIR_UNIT = 0.1
_P_WAVE_RMS = STANDARD_P_HEIGHT / 2


class WCAE(NetworkModel, name="wcae"):
    """A wavelet autoencoder that restores spoilt normal beats, and takes a beat that it repairs for AF.

    It never sees AF, but the spoiling imitates AF: this is self-supervised training with prior knowledge.
    The blocks are the paper's and the recipe is afdl's; `PublishedWCAE` is the paper's recipe.

    Args:
        wavelet: A discrete PyWavelets name, `learned`, or `none` for pooling and upsampling.
        length: Samples in a window, at 250 Hz and centred on an R peak; a multiple of 8.
        kernel_size: Taps of each convolution.
        dropout: The share of channels dropped after each block.
        relu: Whether a ReLU follows each convolution.
        optimizer: `adam`, `adagrad` or `sgd`.
        learning_rate: Its highest rate.
        beats: The R-peak detector, as in `afdl.find_beats`.
        annotated: Whether a record's annotated beats are preferred to detected ones.
        filters: Of the three encoder blocks; the decoder mirrors them.

    Returns:
        Called on (batch, length) beats with an R peak of height 1, their reconstructions. `score` gives
        the RMS error in the P region: near 0 for a beat left alone, and near 1 for one given a P wave.

    Example:
        >>> import torch
        >>> WCAE(wavelet="haar")(torch.zeros(4, 256)).shape
        torch.Size([4, 256])

    Reference:
        Eravcı et al. (2024), for the blocks.
    """  # noqa: RUF002

    normal_only = True
    _loss_weights: Tensor

    def __init__(
        self,
        wavelet: str = "sym4",
        length: int = 256,
        kernel_size: int = 9,
        dropout: float = 0.0,
        relu: bool = True,
        optimizer: str = "adam",
        learning_rate: float = 5e-3,
        beats: str = "afdl",
        annotated: bool = True,
        filters: Sequence[int] = (16, 32, 32),
    ) -> None:
        super().__init__(BeatWindows(length, beats=beats, annotated=annotated), optimizer, learning_rate)
        check_range("model.kernel_size", kernel_size, 1, 64)
        check_range("model.dropout", dropout, 0.0, 0.95)
        check_choice("model.relu", relu, SWITCH)
        down, up = mirrored_blocks(wavelet, length, _checked_filters(filters), kernel_size, dropout, relu)
        self.encoder, self.decoder = nn.Sequential(*down), nn.Sequential(*up)
        self.dense = nn.Linear(up[-1].channels, 1)
        self._set_up_recipe(length)

    def _set_up_recipe(self, length: int) -> None:
        # A new network repairs nothing.
        nn.init.normal_(self.dense.weight, std=0.001)
        nn.init.zeros_(self.dense.bias)
        self.upright, self.spoiler, self._p_region = Upright(length), Spoiler(length), p_region(length)
        self.register_buffer("_loss_weights", loss_weights(length), persistent=False)

    def forward(self, windows: Tensor) -> Tensor:
        # The blocks give the repair alone, so their error in copying a tall R peak is no part of the score.
        levelled = (windows - windows[:, self._p_region].mean(1, keepdim=True)).clamp(-1, 1)
        waves = self.decoder(self.encoder((levelled / (levelled.abs() + _KNEE))[..., None]))
        return windows + _REPAIR_UNIT * self._to_samples(waves, windows.dtype)

    def _to_samples(self, waves: Tensor, dtype: torch.dtype) -> Tensor:
        with full_precision(waves.device):  # bf16 has 8 bits, too few for errors of a hundredth
            return self.dense(waves.to(dtype))[..., 0]

    def loss(self, batch: Batch) -> Tensor:
        # Validation spoils alike in every epoch, so that its losses can be compared.
        generator = None if self.training else torch.Generator(batch.samples.device).manual_seed(0)
        inputs, targets = self.spoiler(self.upright(batch.samples).clamp(-1, 1), generator)
        return (((self(inputs) - targets) / _P_WAVE_RMS).square() * self._loss_weights).mean()

    def score(self, batch: Batch) -> Tensor:
        beats = self.upright(batch.samples)
        errors = (self(beats) - beats)[:, self._p_region]
        return nan_where_flat(errors.square().mean(1).sqrt() / _P_WAVE_RMS, batch.samples)

    @torch.no_grad()
    def plots(self, batch: Batch) -> dict[str, "Figure"]:
        batch = batch._replace(samples=batch.samples.to(self.device))
        beats = self.upright(batch.samples)
        verdicts = self.score(batch), float(self.threshold)
        return {
            "reconstructions": plot_reconstructions(beats, self(beats), batch.label, self._p_region, verdicts)
        }


def _checked_filters(filters: Sequence[int]) -> tuple[int, int, int]:
    is_triple = isinstance(filters, Sequence) and len(filters) == 3
    if not is_triple or not all(type(count) is int and count in range(2, 1025, 2) for count in filters):
        raise AfdlError(
            f"model.filters={filters!s:.60} cannot be built. Give three even numbers up to 1024, "
            "as in 'model.filters=[128,64,32]'."
        )
    return filters[0], filters[1], filters[2]
