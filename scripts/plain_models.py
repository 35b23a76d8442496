"""The WCAE and the bispectrum written the obvious way, to test and to time the tuned ones against."""

import numpy as np
import torch
from numpy.typing import NDArray
from pytorch_wavelets import DWT1DForward, DWT1DInverse
from torch import Tensor, nn
from torch.nn import functional


class PlainBlock(nn.Module):
    """Calls pytorch-wavelets itself, on (batch, channels, length)."""

    def __init__(
        self, channels: int, filters: int, size: int, wavelet: str, dropout: float, up: bool
    ) -> None:
        super().__init__()
        self.convolution = (nn.ConvTranspose1d if up else nn.Conv1d)(channels, filters, size)
        self.transform = (DWT1DInverse if up else DWT1DForward)(wave=wavelet, mode="periodization")
        self.norm = nn.BatchNorm1d(filters // 2 if up else 2 * filters)
        self.dropout = nn.Dropout1d(dropout)
        self.margins, self.up = ((size - 1) // 2, size // 2), up

    def forward(self, waves: Tensor) -> Tensor:
        if self.up:
            low, high = self.convolution(waves).narrow(2, self.margins[0], waves.shape[2]).chunk(2, 1)
            waves = self.transform((low, [high]))
        else:
            low, (high,) = self.transform(self.convolution(functional.pad(waves, self.margins)))
            waves = torch.cat([low, high], 1)
        return self.dropout(self.norm(waves))


class PlainWCAE(nn.Module):
    """Its weights have the names of the tuned WCAE's."""

    def __init__(self, wavelet: str = "sym4", kernel_size: int = 3, dropout: float = 0.1) -> None:
        super().__init__()
        down, up = [(1, 128), (256, 64), (128, 32)], [(64, 32), (16, 64), (32, 128)]
        self.encoder = nn.Sequential(*(PlainBlock(*s, kernel_size, wavelet, dropout, False) for s in down))
        self.decoder = nn.Sequential(*(PlainBlock(*s, kernel_size, wavelet, dropout, True) for s in up))
        self.dense = nn.Linear(64, 1)

    def forward(self, samples: Tensor) -> Tensor:
        """(batch,) mean absolute errors of (batch, length) samples."""
        windows = samples - samples.amin(1, keepdim=True)
        windows = windows / windows.amax(1, keepdim=True).clamp_min(1e-30)
        waves = self.decoder(self.encoder(windows[:, None]))
        return (self.dense(waves.transpose(1, 2))[..., 0].relu() - windows).abs().mean(1)


def plain_bispectrum(segment: NDArray[np.floating], nfft: int = 512, size: int = 5) -> NDArray[np.complex128]:
    """The whole (nfft, nfft) plane of one segment, with bin 0 first."""
    length = int(len(segment) / 4.5)
    pieces = np.lib.stride_tricks.sliding_window_view(segment, length)[:: length - length // 2]
    spectra = np.fft.fft(pieces - pieces.mean(1, keepdims=True), nfft) / length
    sums = np.add.outer(np.arange(nfft), np.arange(nfft)) % nfft
    raw = (spectra[:, :, None] * spectra[:, None, :] * spectra.conj()[:, sums]).mean(0)
    m, n = np.mgrid[-size : size + 1, -size : size + 1]
    window = 1 - (2 * (nfft // size) / nfft) ** 2 * (m**2 + n**2 + m * n)
    inside = abs(m) + abs(n) + abs(m + n) < size
    taps = zip(m[inside], n[inside], window[inside] / window[inside].sum(), strict=True)
    return sum((weight * np.roll(raw, (row, column), (0, 1)) for row, column, weight in taps), 0 * raw)
