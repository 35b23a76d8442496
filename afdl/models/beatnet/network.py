"""beatnet's layers: an encoder for each beat, then a network along the beats."""

import torch
from torch import Tensor, nn
from torch.nn.functional import pad

from afdl.models.beatnet.beat_types import BEAT_TYPES
from afdl.models.beatnet.features import (
    LIKENESS_FEATURES,
    TIMING_FEATURES,
    WaveFeatures,
    slow_or_fast,
    timing_features,
)
from afdl.models.beatnet.neighbours import Neighbours
from afdl.models.layers.numerics import full_precision
from afdl.signal.beat_stream import WAVE_LENGTH

_CODE = 32
_POOLED = 24
_NEAR = (1, 2, 1, 4)
_FAR = (13, 27, 5, 1)
_JITTER = 0.3
_EXACT = 3  # the first timing features: whether the interval is known, its length, and how many are near it


def _dense(inputs: int, outputs: int) -> nn.Sequential:
    return nn.Sequential(nn.Linear(inputs, outputs, bias=False), nn.BatchNorm1d(outputs), nn.ReLU())


def _along_wave(inputs: int, outputs: int, size: int, stride: int) -> nn.Sequential:
    convolution = nn.Conv2d(inputs, outputs, (1, size), (1, stride), (0, (size - stride) // 2), bias=False)
    return nn.Sequential(convolution, nn.BatchNorm2d(outputs), nn.ReLU())


def _jitter(features: Tensor, runs: Tensor) -> Tensor:
    """A random offset for each feature of each run, or their means over a strip would be its fingerprint."""
    offsets = _JITTER * features.std(0) * torch.randn_like(features)
    return offsets[runs[: len(features)] % len(features)]


class _AlongBeats(nn.Module):
    """A dilated residual convolution that stops at the ends of each run."""

    def __init__(self, width: int, step: int) -> None:
        super().__init__()
        self.step = step
        self.dense = _dense(3 * width, width)

    def forward(self, beats: Tensor, near: Neighbours) -> Tensor:
        return beats + self.dense(
            torch.cat([near.at(beats, -self.step), beats, near.at(beats, self.step)], 1)
        )


class BeatNetLayers(nn.Module):
    def __init__(self, width: int, dropout: float) -> None:
        super().__init__()
        self.wave_features = WaveFeatures()
        self.encoder = nn.Sequential(
            _along_wave(2, 16, 9, 3), _along_wave(16, 32, 4, 2), _along_wave(32, 16, 4, 2)
        )
        self.code = _dense(16 * WAVE_LENGTH // 12, _CODE)
        self.dropout = nn.Dropout(dropout)
        self.join = nn.Sequential(
            _dense(_CODE + LIKENESS_FEATURES + 1 + TIMING_FEATURES, width), _dense(width, width)
        )
        self.near = nn.ModuleList(_AlongBeats(width, step) for step in _NEAR)
        self.kinds = nn.Linear(width, len(BEAT_TYPES))
        self.evidence = _dense(width, _POOLED - len(BEAT_TYPES))
        self.merge = _dense(width + 3 * (_POOLED + 1) + _POOLED + 2, width)
        self.far = nn.ModuleList(_AlongBeats(width, step) for step in _FAR)
        self.head = nn.Linear(width + 2, 3)

    def forward(self, waves: Tensor, intervals_s: Tensor, runs: Tensor) -> Tensor:
        """Logits of AF, another abnormal rhythm, noise and each type of beat: (beats, 3 + BEAT_TYPES).

        `intervals_s` and `runs` are (beats,). `waves` is (beats, WAVE_LENGTH), all zero for beats with no
        waveform; training puts those last and leaves their rows out.
        """
        near = Neighbours(runs)
        with full_precision(waves.device):
            timing, rate = timing_features(intervals_s, runs), slow_or_fast(intervals_s, near)
            single, average, likeness = self.wave_features(waves, Neighbours(runs[: waves.shape[0]]))
            present = (waves.abs().amax(1, keepdim=True) > 0).float()
        # One image with a row for each beat: onnxruntime and oneDNN are both fastest that way.
        image = torch.stack([single, average], 2)[None].permute(0, 3, 1, 2)
        code = self.code(self.encoder(image).permute(0, 2, 3, 1)[0].flatten(1))
        if self.training:
            # One mask for a whole run. Pooling would average away a mask for each beat, and the network
            # could still know a person by the shape of their beats.
            masks = self.dropout(torch.ones_like(code)) * self.dropout(torch.ones_like(code[:, :1])).sign()
            code = code * masks[runs[: len(code)] % len(code)]
            likeness = likeness + _jitter(likeness, runs)
            # Timing that has no waveform beside it stays exact: it is all there is to go by.
            offsets = _jitter(timing[: len(waves), _EXACT:], runs) * present
            timing = timing + pad(offsets, (_EXACT, 0, 0, len(runs) - len(waves)))
        shape = torch.cat([code, likeness, present], 1) * present
        beats = self.join(torch.cat([pad(shape, (0, 0, 0, runs.shape[0] - waves.shape[0])), timing], 1))

        for layer in self.near:
            beats = layer(beats, near)
        beat_types = self.kinds(beats)
        evidence = torch.cat([self.evidence(beats), 3 * beat_types.detach().sigmoid()], 1)
        # Means and not sums, so that ten seconds of a rhythm look like ten minutes of it, only less sure.
        sums = near.widen(torch.cat([evidence, torch.ones_like(beats[:, :1])], 1), 1)
        pooled = [beats, near.most_of_81(evidence), rate]
        for step in (3, 9, 27):
            sums = near.widen(sums, step)
            pooled += [sums[:, :-1] / sums[:, -1:], sums[:, -1:] / (3 * step)]
        beats = self.merge(torch.cat(pooled, 1))
        for layer in self.far:
            beats = layer(beats, near)
        return torch.cat([self.head(torch.cat([beats, rate], 1)), beat_types], 1).float()
