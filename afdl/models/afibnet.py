"""AFIB-NET."""

import torch
from torch import nn

from afdl.models.image_classifier import ImageClassifier

BINS = 24
FILTERS = (8, 16, 32, 64, 128)
POOL_STRIDES = (1, 1, 2, 2, None)


class AfibNet(ImageClassifier, name="afibnet"):
    """Mika and Komorowski (2024): five convolutions on the bispectrum from 0.5 to 12 Hz."""

    def __init__(
        self,
        part: str = "magnitude",
        stride_s: float = 5.0,
        every_lead: bool = True,
        optimizer: str = "adam",
        learning_rate: float = 2e-3,
    ) -> None:
        super().__init__(BINS, part, stride_s, every_lead, optimizer, learning_rate)
        layers: list[nn.Module] = []
        channels = self.image.channels
        for filters, stride in zip(FILTERS, POOL_STRIDES, strict=True):
            layers += [nn.Conv2d(channels, filters, 3, padding=1), nn.BatchNorm2d(filters), nn.ReLU(True)]
            layers += [nn.MaxPool2d(2, stride)] if stride else []
            channels = filters
        self.network = nn.Sequential(*layers, nn.Flatten(), nn.Linear(channels * 5 * 5, 2))
        self.network.to(memory_format=torch.channels_last)  # type: ignore[call-overload]
