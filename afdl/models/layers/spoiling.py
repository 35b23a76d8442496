"""Normal beats made to look like AF, for the WCAE to restore. All of it runs on the batch's device.

Whatever is not a sign of AF is done to spoilt and unspoilt beats alike, so that the network cannot tell
them apart by the traces of the method.
"""

from functools import partial

import torch
from torch import Generator, Tensor, nn

from afdl.data.augmentation.transforms import stretch
from afdl.data.examples import EXAMPLE_RATE_HZ
from afdl.models.layers.beat_windows import BAND_HZ, P_WAVE_S, cosine_basis
from afdl.models.layers.numerics import full_precision

SPOILT_SHARE = 0.5
REBUILT_SHARE = 0.4
"""Of the windows, whose neighbouring beats are replaced by copies of the middle one."""
AF_INTERVALS_S, SINUS_INTERVALS_S = (0.3, 0.9), (0.52, 1.0)
F_WAVE_HZ = (4.0, 9.0)
F_WAVE_SIZES, NOISE_SIZES = (0.003, 0.05), (0.005, 0.2)
"""RMS, as a share of the R peak's height."""
PR_CHANGE_S, P_WAVE_GAINS = (-0.02, 0.07), (0.5, 1.3)
STANDARD_P_HEIGHT, STANDARD_P_AT_S, STANDARD_P_WIDTH_S = 0.06, -0.15, 0.025
_P_WAVE_TOP_HZ = 14.0


class Spoiler(nn.Module):
    """(batch, length) upright normal beats, to the network's inputs and their targets.

    A spoilt input has lost its P wave and gained f waves. Its target is that input with `standard_p_wave`
    added, and any other input is its own target. Asking for each beat's own P wave instead would make the
    size of the repair say more about the person than about the rhythm.
    """

    standard_p_wave: Tensor
    _time_s: Tensor
    _cosines: Tensor
    _frequency_hz: Tensor
    _smoothing: Tensor

    def __init__(self, length: int) -> None:
        super().__init__()
        time_s = (torch.arange(length) - length // 2) / EXAMPLE_RATE_HZ
        cosines, frequency_hz = cosine_basis(length)
        bell = torch.exp(-0.5 * ((time_s - STANDARD_P_AT_S) / STANDARD_P_WIDTH_S).square().clamp_max(60))
        constants = {
            "standard_p_wave": STANDARD_P_HEIGHT * bell,
            "_time_s": time_s,
            "_cosines": cosines,
            "_frequency_hz": frequency_hz,
            "_smoothing": cosines.T / (1 + (frequency_hz / _P_WAVE_TOP_HZ) ** 8) @ cosines + 1 / length,
        }
        for name, constant in constants.items():
            self.register_buffer(name, constant, persistent=False)

    def forward(self, beats: Tensor, generator: Generator | None = None) -> tuple[Tensor, Tensor]:
        """`generator` is on the beats' device; None is torch's own."""
        draw = partial(_uniform, beats, generator)
        with full_precision(beats.device):
            beats = stretch(beats, draw(-0.1, 0.1)[:, 0].exp()).to(beats.dtype)
            is_spoilt = draw(0, 1) < SPOILT_SHARE
            p_waves = self._p_waves(beats, draw(-0.02, 0.03), draw(-0.015, 0.005))
            bare = beats - p_waves
            p_waves = _earlier(p_waves, draw(*PR_CHANGE_S) * (draw(0, 1) < 0.5))
            p_waves = p_waves * draw(*P_WAVE_GAINS) * ~is_spoilt

            # AF is fast and irregular, which often puts a T wave where the P wave should be.
            regular_s, complexes = draw(*SINUS_INTERVALS_S), self._qrst(bare, draw(0.75, 1.0))
            before_s, after_s = (draw(*AF_INTERVALS_S).where(is_spoilt, regular_s) for _ in range(2))
            whole = complexes + p_waves
            rebuilt = complexes + _earlier(whole, before_s) + _earlier(whole, -after_s)
            inputs = rebuilt.where(draw(0, 1) < REBUILT_SHARE, bare) + p_waves

            hertz = self._frequency_hz
            f_band = (-0.5 * ((hertz - draw(*F_WAVE_HZ)) / draw(0.5, 2.5)).square().clamp_max(60)).exp()
            inputs = inputs + self._noise(f_band, F_WAVE_SIZES, generator) * is_spoilt
            band = 1 / (1 + (BAND_HZ[0] / hertz) ** 4) / (1 + (hertz / BAND_HZ[1]) ** 8)
            colours = band / (1 + (hertz / (2 * 15 ** draw(0, 1))).square())
            inputs = inputs + self._noise(colours, NOISE_SIZES, generator) * (draw(0, 1) < 0.7)
            return inputs, inputs + self.standard_p_wave * is_spoilt

    def _p_waves(self, beats: Tensor, start_jitter_s: Tensor, end_jitter_s: Tensor) -> Tensor:
        """The smooth bump above a straight line across the P region."""
        start_s, end_s = P_WAVE_S[0] + start_jitter_s, P_WAVE_S[1] + end_jitter_s
        way = (self._time_s - start_s) / (end_s - start_s)
        line = torch.lerp(self._level(beats, start_s), self._level(beats, end_s - 0.004), way)
        bump = (beats - line) * ((way > 0) & (way < 1))
        return bump @ self._smoothing * self._fade(-0.31, -0.27) * self._fade(-0.03, -0.06)

    def _qrst(self, bare: Tensor, qt_factors: Tensor) -> Tensor:
        """The middle beat's QRS complex and T wave alone, with the QT interval shortened."""
        level = self._level(bare, bare.new_full((1, 1), -0.08)) * self._fade(0.3, 0.0)
        alone = (bare - level) * self._fade(-0.1, -0.06) * self._fade(0.46, 0.34)
        shortened = stretch(alone, qt_factors[:, 0]).to(alone.dtype) * (self._time_s < 0.46 * qt_factors)
        return torch.lerp(alone, shortened, self._fade(0.04, 0.1))

    def _noise(self, spectra: Tensor, sizes: tuple[float, float], generator: Generator | None) -> Tensor:
        drawn = torch.randn(spectra.shape, generator=generator, device=spectra.device, dtype=spectra.dtype)
        noise = (drawn * spectra) @ self._cosines
        size = sizes[0] * (sizes[1] / sizes[0]) ** _uniform(noise, generator, 0, 1)
        return noise * size / noise.std(1, keepdim=True).clamp_min(1e-12)

    def _level(self, beats: Tensor, at_s: Tensor) -> Tensor:
        """(batch, 1): the mean within 8 ms of a time."""
        near = (self._time_s - at_s).abs() < 0.008
        return (beats * near).sum(1, keepdim=True) / near.sum(1, keepdim=True).clamp_min(1)

    def _fade(self, zero_at_s: float, one_at_s: float) -> Tensor:
        way = ((self._time_s - zero_at_s) / (one_at_s - zero_at_s)).clamp(0, 1)
        return 0.5 - 0.5 * torch.cos(torch.pi * way)


def _uniform(like: Tensor, generator: Generator | None, low: float, high: float) -> Tensor:
    return like.new_empty(len(like), 1).uniform_(low, high, generator=generator)


def _earlier(waves: Tensor, by_s: Tensor) -> Tensor:
    """Each row moved back in time, with zeros coming in."""
    length = waves.shape[1]
    places = torch.arange(length, device=waves.device) + (by_s * EXAMPLE_RATE_HZ).round().long()
    return waves.gather(1, places.clamp(0, length - 1)) * ((places >= 0) & (places < length))
