"""A residual network on raw ECG."""

from itertools import pairwise

import torch
from torch import Tensor, nn
from torch.nn import functional

from afdl.data.augmentation.transforms import typical_span
from afdl.data.examples import EXAMPLE_RATE_HZ, Batch, Segments
from afdl.errors import AfdlError
from afdl.models.families.network import NetworkModel
from afdl.models.layers.numerics import full_precision, nan_where_flat
from afdl.settings import check_range

STEM_STRIDE = 4
BASELINE_STEP = EXAMPLE_RATE_HZ // 10
"""The baseline is a running mean of seven such steps."""


class ResNet1d(NetworkModel, name="resnet1d"):
    """The field's usual baseline: residual blocks of 1-D convolutions on one lead, sized for a laptop.

    A segment loses its baseline, is turned upright and is scaled by its typical beat, so any device's unit
    and polarity will do. The score is the log odds of AF.

    Args:
        duration_s: The length of a segment. A shorter recording cannot be judged.
        stride_s: The time from one segment to the next.
        width: The channels of the first block. They grow to four times as many.
        blocks: How many residual blocks there are. Each halves the length.
        kernel_size: The taps of each convolution, an odd number.
        dropout: The share of pooled features that training drops.
        every_lead: Whether each lead of a record is an example, or its default lead alone.
        optimizer: `adam`, `adagrad` or `sgd`.
        learning_rate: The optimiser's highest rate.

    Example:
        >>> ResNet1d().eval()(torch.randn(3, 9 * 250)).shape
        torch.Size([3])

    Reference:
        He et al., "Deep residual learning for image recognition", CVPR 2016; on ECG, Hannun et al., Nature
        Medicine 25, 2019.
    """

    def __init__(
        self,
        duration_s: float = 9.0,
        stride_s: float = 1.0,
        width: int = 16,
        blocks: int = 5,
        kernel_size: int = 7,
        dropout: float = 0.2,
        every_lead: bool = True,
        optimizer: str = "adam",
        learning_rate: float = 3e-3,
    ) -> None:
        super().__init__(Segments(duration_s, stride_s, every_lead), optimizer, learning_rate)
        check_range("model.duration_s", duration_s, 1.0, 120.0)
        check_range("model.width", width, 2, 256)
        check_range("model.blocks", blocks, 1, 8)
        check_range("model.kernel_size", kernel_size, 1, 31)
        check_range("model.dropout", dropout, 0.0, 0.95)
        if kernel_size % 2 == 0:
            raise AfdlError(f"model.kernel_size={kernel_size} has no middle tap. Give an odd number.")
        channels = [width * min(block + 2, 8) // 2 for block in range(blocks + 1)]
        self.network = nn.Sequential(
            _convolution(1, width, 4 * STEM_STRIDE - 1, STEM_STRIDE),
            nn.ReLU(True),
            *(_Residual(*pair, kernel_size) for pair in pairwise(channels)),
        ).to(memory_format=torch.channels_last)
        self.head = nn.Sequential(nn.Dropout(dropout), nn.Linear(channels[-1], 1))

    def forward(self, samples: Tensor) -> Tensor:
        """(batch,) log odds of AF, of (batch, length) samples."""
        with full_precision(samples.device):
            waves = _levelled(samples)
        features = self.network(waves[:, None, None].contiguous(memory_format=torch.channels_last))
        with full_precision(samples.device):
            return self.head(features.float().mean((2, 3)))[:, 0]

    def loss(self, batch: Batch) -> Tensor:
        return functional.binary_cross_entropy_with_logits(self(batch.samples), batch.label.float())

    def score(self, batch: Batch) -> Tensor:
        return nan_where_flat(self(batch.samples), batch.samples)


class _Residual(nn.Module):
    def __init__(self, given: int, channels: int, kernel_size: int) -> None:
        super().__init__()
        self.path = nn.Sequential(
            _convolution(given, channels, kernel_size, 2),
            nn.ReLU(True),
            _convolution(channels, channels, kernel_size, 1),
        )
        self._added = channels - given

    def forward(self, waves: Tensor) -> Tensor:
        shortcut = functional.max_pool2d(waves, (1, 2), ceil_mode=True)
        return (self.path(waves) + functional.pad(shortcut, (0, 0, 0, 0, 0, self._added))).relu()


def _convolution(given: int, channels: int, taps: int, stride: int) -> nn.Sequential:
    # Only the 2-D kernels take channels last, which CPUs run fastest.
    return nn.Sequential(
        nn.Conv2d(given, channels, (1, taps), (1, stride), (0, taps // 2), bias=False),
        nn.BatchNorm2d(channels),
    )


def _levelled(samples: Tensor) -> Tensor:
    """Without its baseline, upright, and compressed so that P and f waves count beside the R peaks."""
    rows = (samples - samples[:, :1])[:, None]
    steps = functional.avg_pool1d(rows, BASELINE_STEP, ceil_mode=True)
    baseline = functional.avg_pool1d(steps, 7, 1, 3, count_include_pad=False)
    waves = (rows - functional.interpolate(baseline, rows.shape[2], mode="linear"))[:, 0]
    waves = waves / typical_span(waves, EXAMPLE_RATE_HZ)[:, None].clamp_min(1e-20)
    skew = waves.clamp(-1, 1).pow(3).mean(1, keepdim=True)
    waves = torch.where(skew < 0, -waves, waves)
    return 4 * waves / (1 + 2 * waves.abs())
