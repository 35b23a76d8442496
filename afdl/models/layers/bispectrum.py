"""The direct bispectrum estimate of HOSA's `bispecd`, batched, for one band of frequencies alone."""

import torch
from torch import Tensor, nn

from afdl.data.examples import EXAMPLE_RATE_HZ
from afdl.models.layers.numerics import full_precision, to_unit_range
from afdl.settings import check_choice

NFFT = 512
WINDOW_SIZE = 5
REACH = WINDOW_SIZE // 2
"""How many bins the smoothing window reaches on each side."""


class Bispectrum(nn.Module):
    """(batch, length) samples to the complex (batch, bins, bins) estimate at FFT bins 1 to `bins`."""

    _fourier: Tensor

    def __init__(self, length: int, bins: int) -> None:
        super().__init__()
        self.bins = bins
        self.piece = int(length / 4.5)
        self.advance = self.piece - self.piece // 2
        # Smoothing needs f1 and f2 a little outside the band, and the product needs their sums.
        needed = torch.arange(2 * (1 - REACH), 2 * (bins + REACH) + 1, dtype=torch.float64)
        waves = torch.exp(-2j * torch.pi * torch.arange(self.piece)[:, None] * needed / NFFT) / self.piece
        waves -= waves.mean(0)  # the same as removing the mean of each piece
        self.register_buffer("_fourier", torch.view_as_real(waves).flatten(1).float(), persistent=False)
        self._taps = _rao_gabr_window()

    def forward(self, samples: Tensor) -> Tensor:
        with full_precision(samples.device):
            spectra = samples.unfold(1, self.piece, self.advance) @ self._fourier
        spectra = torch.view_as_complex(spectra.unflatten(2, (-1, 2)))
        size = self.bins + 2 * REACH
        band = spectra[..., REACH - 1 : REACH - 1 + size]
        at_sums = spectra.conj().resolve_conj().unfold(2, size, 1)
        raw = (band[..., :, None] * band[..., None, :] * at_sums).mean(1)
        smooth = raw.new_zeros(len(raw), self.bins, self.bins)
        for row, column, weight in self._taps:
            smooth.add_(raw[:, row : row + self.bins, column : column + self.bins], alpha=weight)
        return smooth


def _rao_gabr_window() -> list[tuple[int, int, float]]:
    """The row, column and weight of each tap. The weights sum to 1."""
    curvature = (2 * (NFFT // WINDOW_SIZE) / NFFT) ** 2
    offsets = range(-REACH, REACH + 1)
    taps = [
        (m + REACH, n + REACH, 1 - curvature * (m * m + n * n + m * n))
        for m in offsets
        for n in offsets
        if abs(m) + abs(n) + abs(m + n) < WINDOW_SIZE
    ]
    total = sum(weight for _, _, weight in taps)
    return [(row, column, weight / total) for row, column, weight in taps]


class BispectrumImage(nn.Module):
    """(batch, length) samples to (batch, channels, bins, bins) images, each scaled to [0, 1]."""

    def __init__(self, length: int, bins: int, part: str) -> None:
        super().__init__()
        check_choice("model.part", part, ("magnitude", "phase", "both"))
        self.bispectrum = Bispectrum(length, bins)
        self._parts = {"magnitude": [torch.abs], "phase": [torch.angle], "both": [torch.abs, torch.angle]}[
            part
        ]
        self.channels = len(self._parts)
        self.band_hz = (EXAMPLE_RATE_HZ / NFFT, bins * EXAMPLE_RATE_HZ / NFFT)

    def forward(self, samples: Tensor) -> Tensor:
        # The image does not depend on the unit, but a cube of raw counts or of volts might leave float32.
        estimate = self.bispectrum(to_unit_range(samples))
        images = torch.stack([part(estimate) for part in self._parts], 1)
        return to_unit_range(images.flatten(2)).view(images.shape)
