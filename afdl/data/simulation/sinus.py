"""The timing of sinus rhythm, at rest and in exercise, with the unevenness that is taken for AF."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

Intervals = NDArray[np.float64]

_TREND_BEATS = 11


def sinus_cycles(real: Sequence[Intervals], count: int, rng: np.random.Generator) -> Intervals:
    """`count` cycle lengths in seconds: one of the `real` runs at a new rate, mostly with more unevenness."""
    run = real[int(rng.integers(len(real)))]
    # Forwards, then backwards, so that there is no jump.
    run = np.concatenate([run, run[-2:0:-1]])
    log = np.log(run.take(rng.integers(len(run)) + np.arange(count + _TREND_BEATS - 1), mode="wrap"))
    mean_s = float(np.clip(np.exp(log.mean()) * rng.uniform(0.7, 1.3), 0.45, 1.6))
    log -= log.mean()
    trend = np.convolve(log, np.full(_TREND_BEATS, 1 / _TREND_BEATS), "valid")
    quick = log[_TREND_BEATS // 2 :][:count] - trend

    choice = rng.random()
    if choice < 0.15:
        quick = _deepened(quick, rng)
    elif choice < 0.42:
        mean_s = max(mean_s, rng.uniform(0.55, 0.9))
        quick = rng.random() * quick + _breathing(count, mean_s, rng)
    elif choice < 0.5:  # now and then the node is late
        late = rng.random(count) < rng.uniform(0.05, 0.4)
        quick = quick + late * rng.uniform(0.04, 0.25) * rng.normal(1, rng.uniform(0, 0.3), count)
    elif choice < 0.56:  # an old node, which is a little erratic
        quick = quick + rng.normal(0, rng.uniform(0.01, 0.05), count)
    elif choice < 0.68:  # exercise
        mean_s = rng.uniform(0.31, 0.6)
        trend = 0.5 * trend + np.linspace(-1, 1, count) * rng.normal(0, 0.0005 * count)
        quick = quick * rng.uniform(0.1, 0.6)
    return np.clip(mean_s * np.exp(trend + quick), 0.28, 2.4)


def _deepened(quick: Intervals, rng: np.random.Generator) -> Intervals:
    """A real person's swings, made as large as a young heart's. Beat-to-beat noise is raised less."""
    is_smooth = quick[1:] @ quick[:-1] > 0.15 * quick @ quick
    gain = np.clip(rng.uniform(0.04, 0.14) / (quick.std() + 1e-6), 1, 4 if is_smooth else 1.5)
    skew = rng.uniform(0.1, 5)
    return np.minimum(np.expm1(skew * gain * quick) / skew, 0.6)


def _breathing(count: int, mean_s: float, rng: np.random.Generator) -> Intervals:
    """Each cycle's log over the mean, as the vagus slows the heart in breaths of uneven length and depth.

    The slowing runs from a sine wave to a sharp peak that lasts a beat or two.
    """
    breath_s = max(2 ** rng.uniform(1.4, 3.2), 2.6 * mean_s)
    breaths = int(3 * count * mean_s / breath_s) + 4
    ends_s = np.cumsum(breath_s * rng.lognormal(0, rng.uniform(0.03, 0.35), breaths))
    phase = np.interp(ends_s[0] + (np.arange(count) + 4 * rng.random()) * mean_s, ends_s, np.arange(breaths))
    depths = rng.lognormal(0, rng.uniform(0.05, 0.7), breaths)
    # Depth also waxes and wanes over some ten breaths.
    depths *= np.exp(
        rng.uniform(0, 0.6) * np.sin(np.arange(breaths) * rng.uniform(0.1, 0.6) + rng.uniform(0, 7))
    )
    within = (phase % 1) ** rng.uniform(0.6, 1.3)
    slowing = np.sin(np.pi * within) ** 2 ** rng.uniform(0.5, 3.2) * depths[phase.astype(int)]
    slowing = 0.7 * np.tanh(slowing * rng.uniform(0.06, 0.42) * min(mean_s, 1.0) / 0.7)
    pressure = rng.uniform(0, 0.05) * np.sin(np.cumsum(rng.normal(0.6 * mean_s, 0.25, count)))
    return slowing - slowing.mean() + pressure + rng.normal(0, rng.uniform(0.002, 0.025), count)
