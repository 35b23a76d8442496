"""DWT and IDWT layers. Tensors are (batch, length, channels), which CPUs run fastest."""

import math

import torch
from torch import Tensor, nn
from torch.nn import functional

from afdl.models.layers.filter_banks import FilterBank, LearnedFilterBank

BLOCK = 32
"""Samples transformed by one matrix product: more multiplies more zeros, fewer copies more margins."""


class DWT(nn.Module):
    """(batch, length, channels) to (batch, length / 2, 2 x channels): approximations, then details."""

    def __init__(self, bank: FilterBank | LearnedFilterBank) -> None:
        super().__init__()
        self.bank = bank

    def forward(self, waves: Tensor) -> Tensor:
        batch, length, channels = waves.shape
        return _periodized(self.bank.analysis(), waves).view(batch, length // 2, 2 * channels)


class IDWT(nn.Module):
    """The inverse of `DWT`."""

    def __init__(self, bank: FilterBank | LearnedFilterBank) -> None:
        super().__init__()
        self.bank = bank

    def forward(self, bands: Tensor) -> Tensor:
        batch, length, channels = bands.shape
        return _periodized(self.bank.synthesis(), bands.reshape(batch, 2 * length, channels // 2))


def _periodized(matrix: Tensor, waves: Tensor) -> Tensor:
    """Multiply each block of `waves` and its margins by `matrix`. The margins wrap round at the ends."""
    block, reach = matrix.shape
    length, channels = waves.shape[1:]
    starts = torch.arange(0, length, block, device=waves.device) - (reach - block) // 2
    places = (starts[:, None] + torch.arange(reach, device=waves.device)) % length
    blocks = waves.index_select(1, places.flatten()).view(-1, reach, channels)
    # Cast before expanding, or autocast would make a copy for every block.
    return torch.bmm(matrix.to(waves.dtype).expand(len(blocks), -1, -1), blocks).view(waves.shape)


class Pool(nn.Module):
    """The larger of each pair of samples."""

    def forward(self, waves: Tensor) -> Tensor:
        return functional.max_pool2d(waves[:, None].permute(0, 3, 1, 2), (1, 2))[:, :, 0].transpose(1, 2)


class Upsample(nn.Module):
    """Each sample twice."""

    def forward(self, waves: Tensor) -> Tensor:
        return torch.stack([waves, waves], dim=2).flatten(1, 2)


def halve_and_double(wavelet: str, length: int) -> tuple[nn.Module, nn.Module]:
    """The layer that halves `length` samples and the one that doubles them again. They share filters."""
    if wavelet == "none":
        return Pool(), Upsample()
    block = math.gcd(length, BLOCK)
    bank = LearnedFilterBank(block) if wavelet == "learned" else FilterBank(wavelet, block)
    return DWT(bank), IDWT(bank)
