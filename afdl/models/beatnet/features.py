"""What beatnet is told about each beat before it learns anything: its timing, and how it repeats."""

import torch
from torch import Tensor, nn
from torch.nn.functional import pad

from afdl.models.beatnet.neighbours import Neighbours
from afdl.signal.beat_stream import WAVE_LENGTH, WAVE_ORIGIN

TIMING_FEATURES = 25
PATTERN_FEATURES = 6
LATENESS = 7
"""The timing feature that is the log of an interval over those around it."""
LIKENESS_FEATURES = 25
_MATCHED = 14  # beats either side that are searched for a like interval
_WINDOW = 2 * _MATCHED + 1
_QRS = slice(WAVE_ORIGIN - 9, WAVE_ORIGIN + 11)
_P_WAVE = slice(WAVE_ORIGIN - 38, WAVE_ORIGIN - 7)
_P_WAVE_WHEN_FAST = slice(WAVE_ORIGIN - 25, WAVE_ORIGIN - 6)


def _soft(values: Tensor, knee: float) -> Tensor:
    return values / (values.abs() + knee)


def timing_features(intervals_s: Tensor, runs: Tensor, with_pattern: bool = False) -> Tensor:
    """(beats,) intervals, 0 where unknown, to (beats, TIMING_FEATURES), and PATTERN_FEATURES more if asked.

    Extra beats and blocks are irregular in a way that repeats, and AF is not. So besides the changes from
    beat to beat, these say how often each interval, and each pair of intervals, comes again nearby.
    """
    # Beats run along the last axis in here, as arithmetic on short rows is slow.
    known = (intervals_s > 0).float()[None]
    log = intervals_s.clamp(0.2, 4.0).log()[None] * known

    def around(values: Tensor) -> Tensor:
        padded = pad(values, (_MATCHED, _MATCHED))
        return torch.cat([padded[:, first : first - 2 * _MATCHED or None] for first in range(_WINDOW)])

    valid = (around(runs.float()[None] * known) == runs.float()).float() * known
    change = (log - around(log)) * valid
    lags = change[_MATCHED - 4 : _MATCHED]
    next_change = change[_MATCHED + 1 : _MATCHED + 2]
    previous = change[_MATCHED - 1 : _MATCHED]
    # Near 0 where an early beat and its pause together last two ordinary intervals.
    compensation = ((1 + (-next_change).exp()) / 2).log() + previous

    others = valid * (torch.arange(_WINDOW, device=runs.device) != _MATCHED).float()[:, None]
    count = others.sum(0, keepdim=True)
    distance = change * change
    earlier_change = previous - around(previous)
    pair_distance = distance + earlier_change * earlier_change
    shares = [
        (squared * (-0.5 / width**2)).clamp(min=-20).exp() * others  # denormal numbers are slow
        for squared, width in (
            (distance, 0.015),
            (distance, 0.05),
            (pair_distance, 0.03),
            (pair_distance, 0.08),
        )
    ]
    summed = [share.sum(0, keepdim=True) / (count + 1) for share in (*shares, change, change.abs())]
    steps = torch.cat([lags, next_change, compensation])
    sizes = _soft(steps.abs(), 0.04)
    features = [known, log, count / (2 * _MATCHED), *summed, _soft(steps, 0.2), sizes, _soft(lags, 0.03)]
    if with_pattern:
        # The same steps in units of the local spread: breathing and jitter keep their pattern at any size.
        spread = summed[-1] + 0.008
        features += [spread.log() / 2 + 1.5, _soft(torch.cat([summed[-2], steps[2:]]) / spread, 1.5)]
    return torch.cat(features).T


def slow_or_fast(intervals_s: Tensor, near: Neighbours) -> Tensor:
    """(beats, 2): high where most intervals within forty beats are under 50 bpm, and over 100 bpm.

    Readers of ECG draw these lines sharply, which a network learns only from very many examples.
    """
    intervals_s = intervals_s[:, None]
    beyond = torch.cat([intervals_s / 1.2 - 1, 1 - intervals_s / 0.6], 1)
    sums = torch.cat([_soft(beyond, 0.04), torch.ones_like(intervals_s)], 1) * (intervals_s > 0)
    for step in (1, 3, 9, 27):
        sums = near.widen(sums, step)
    return (12 * sums[:, :2] / sums[:, 2:].clamp(min=1)).sigmoid() * 2


class WaveFeatures(nn.Module):
    """Waves made upright and of unit size, their local average, and whether P and QRS repeat."""

    regions: Tensor

    def __init__(self) -> None:
        super().__init__()
        regions = [
            _detrending(region, degree)
            for region, degree in ((_QRS, 0), (_P_WAVE, 1), (_P_WAVE_WHEN_FAST, 1))
        ]
        self.register_buffer("regions", torch.cat(regions, 1), persistent=False)

    def forward(
        self, waves: Tensor, near: Neighbours, weights: Tensor | None = None
    ) -> tuple[Tensor, Tensor, Tensor]:
        """(beats, WAVE_LENGTH) to the waves, their averages, and (beats, LIKENESS_FEATURES).

        `weights`, (beats, 1), say how much each beat counts in the averages.
        """
        waves = waves - waves[:, _P_WAVE].mean(1, keepdim=True)
        log_size = (
            (waves[:, _QRS].amax(1, keepdim=True) - waves[:, _QRS].amin(1, keepdim=True))
            .clamp(min=1e-30)
            .log()
        )
        up = waves[:, WAVE_ORIGIN : WAVE_ORIGIN + 1].sign()
        usual_log_size, usual_up = near.mean_of_nine(torch.cat([log_size, up], 1), weights).split(1, 1)
        waves = (waves * ((usual_up + 0.01 * up).sign() * (-usual_log_size).exp())).clamp(-4, 4)
        # Averaging keeps a P wave, which is locked to the beat, and cancels f waves and noise, which are not.
        average = near.mean_of_nine(waves, weights)

        features = [(log_size - usual_log_size).clamp(-2, 2)]
        for single, usual in zip(
            (waves @ self.regions).chunk(3, 1), (average @ self.regions).chunk(3, 1), strict=True
        ):
            sizes = [
                (part.square().sum(1, keepdim=True) + 1e-5).sqrt() for part in (single, usual, single - usual)
            ]
            unit = single / sizes[0]
            cosines = [(unit * near.at(unit, -lag)).sum(1, keepdim=True) for lag in (1, 2, 3)]
            to_usual = (unit * usual).sum(1, keepdim=True) / sizes[1]
            features += [*cosines, near.at(cosines[0], 1), to_usual, *(size.log() / 2 for size in sizes)]
        return _soft(waves, 0.25), _soft(average, 0.25), torch.cat(features, 1)


def _detrending(region: slice, degree: int, kept: int = 12) -> Tensor:
    """(WAVE_LENGTH, kept): the slowest cosines across `region` once a polynomial trend is taken out."""
    length = region.stop - region.start
    time = (torch.arange(length, dtype=torch.float64)[:, None] + 0.5) / length
    basis = torch.cat(
        [
            time ** torch.arange(degree + 1),
            torch.cos(torch.pi * time * torch.arange(1, kept + 1).add(degree)),
        ],
        1,
    )
    matrix = torch.zeros(WAVE_LENGTH, kept)
    matrix[region] = torch.linalg.qr(basis).Q[:, degree + 1 :].float()
    return matrix
