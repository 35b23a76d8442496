"""AFIB-NET."""

import torch
from torch import Tensor, nn
from torch.nn import functional

from afdl.data.examples import EXAMPLE_RATE_HZ
from afdl.models.families.image_classifier import ImageClassifier
from afdl.settings import SWITCH, check_choice, check_range

BINS = 24
FILTERS = (8, 16, 32, 64, 128)
POOL_STRIDES = (1, 1, 2, 2, None)
STRETCH = 0.1
"""Training plays each segment up to this share faster or slower,"""
RIPPLE = 0.1
"""and through a smooth random filter whose gain varies by about this share in each of four ways."""


class AFIBNet(ImageClassifier, name="afibnet"):
    """Mika and Komorowski (2024): five convolutions on the bispectrum from 0.5 to 12 Hz.

    Three steps are not in the paper. `high_pass_hz` keeps wander and T waves from filling the image, `limit`
    levels the tall peaks, which the bispectrum cubes, and `augment` keeps the network from learning a few
    hundred people with AF by heart.
    """

    def __init__(
        self,
        part: str = "magnitude",
        high_pass_hz: float = 0.0,
        augment: bool = False,
        stride_s: float = 5.0,
        every_lead: bool = True,
        optimizer: str = "adam",
        learning_rate: float = 1e-3,
        limit: float = 0.0,
    ) -> None:
        super().__init__(BINS, part, stride_s, every_lead, optimizer, learning_rate)
        check_range("model.high_pass_hz", high_pass_hz, 0.0, 12.0)
        check_range("model.limit", limit, 0.0, 100.0)
        check_choice("model.augment", augment, SWITCH)
        self._high_pass_hz, self._limit, self._augment = high_pass_hz, limit, augment
        layers: list[nn.Module] = []
        channels = self.image.channels
        for filters, stride in zip(FILTERS, POOL_STRIDES, strict=True):
            layers += [nn.Conv2d(channels, filters, 3, padding=1), nn.BatchNorm2d(filters), nn.ReLU(True)]
            layers += [nn.MaxPool2d(2, stride)] if stride else []
            channels = filters
        self.network = nn.Sequential(*layers, nn.Flatten(), nn.Linear(channels * 5 * 5, 2))
        self.network.to(memory_format=torch.channels_last)

    def condition(self, samples: Tensor) -> Tensor:
        varied = self.training and self._augment
        if not (varied or self._high_pass_hz or self._limit):
            return samples
        frequency_hz = torch.fft.rfftfreq(samples.shape[1], 1 / EXAMPLE_RATE_HZ, device=samples.device)
        gain = frequency_hz / (frequency_hz + self._high_pass_hz).clamp_min(1e-6)
        if varied:
            samples, gain = _stretched(samples), gain * _random_gain(len(samples), frequency_hz)
        filtered = torch.fft.irfft(torch.fft.rfft(samples) * gain, samples.shape[1])
        return _limited(filtered, self._limit) if self._limit else filtered


def _limited(samples: Tensor, limit: float) -> Tensor:
    """Softly clipped at `limit` times the peak of a typical second, which becomes the unit."""
    second = int(EXAMPLE_RATE_HZ)
    peak = samples.unfold(1, second, second).abs().amax(2).median(1, keepdim=True).values
    return (samples / (limit * peak).clamp_min(torch.finfo(samples.dtype).tiny)).tanh()


def _stretched(samples: Tensor) -> Tensor:
    speeds = samples.new_empty(len(samples), 1).uniform_(-STRETCH, STRETCH).exp()
    places = speeds * torch.linspace(-1, 1, samples.shape[1], device=samples.device)
    grid = torch.stack([places, torch.zeros_like(places)], 2)[:, None]
    rows = functional.grid_sample(samples[:, None, None], grid, padding_mode="reflection", align_corners=True)
    return rows[:, 0, 0]


def _random_gain(count: int, frequency_hz: Tensor) -> Tensor:
    """(count, frequencies), varying over the 25 Hz that the image is made from."""
    orders = torch.arange(1, 5, device=frequency_hz.device)[:, None]
    shapes = torch.cos(torch.pi * orders * (frequency_hz / 25).clamp_max(1).sqrt())
    return (RIPPLE * torch.randn(count, 4, 1, device=frequency_hz.device) * shapes).sum(1).exp()
