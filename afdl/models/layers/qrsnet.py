"""The small network that afdl's beat detector consults where its quick look leaves doubt."""

import torch
from torch import Tensor, nn

_FRAME = 8  # samples
_WIDTH = 32
_DILATIONS = (1, 2, 4, 8, 16, 4, 2, 1)  # with the stem, under 3 s either way: see NETWORK_REACH_TILES


def _layer(inputs: int, outputs: int, size: int, stride: int = 1, dilation: int = 1) -> nn.Sequential:
    # Two-dimensional with a height of one, for which onnxruntime has much faster kernels.
    padding = (dilation * (size - 1) + 1 - stride) // 2
    convolution = nn.Conv2d(inputs, outputs, (1, size), (1, stride), (0, padding), (1, dilation), bias=False)
    return nn.Sequential(convolution, nn.BatchNorm2d(outputs))


class QrsNet(nn.Module):
    """A dilated convolutional network that marks R peaks."""

    def __init__(self) -> None:
        super().__init__()
        self.stem = nn.Sequential(
            _layer(1, _WIDTH, 16, 4), nn.ReLU(), _layer(_WIDTH, _WIDTH, 4, 2), nn.ReLU()
        )
        self.blocks = nn.ModuleList(_layer(_WIDTH, _WIDTH, 3, dilation=dilation) for dilation in _DILATIONS)
        self.head = nn.Conv2d(_WIDTH, _FRAME, (1, 3), padding=(0, 1))

    def forward(self, ecg: Tensor) -> Tensor:
        """(batch, samples) from `network_input`, to a logit for each sample that an R peak is there."""
        frames = self.stem(ecg[:, None, None].contiguous(memory_format=torch.channels_last))
        for block in self.blocks:
            frames = torch.relu(frames + block(frames))
        return self.head(frames).permute(0, 2, 3, 1).flatten(1)
