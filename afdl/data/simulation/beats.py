"""When a simulated heart beats, and which kind of beat each one is."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

SHORTEST_INTERVAL_S = 0.26
_FIRST_BEAT_S = 0.45


class Beats(NamedTuple):
    times_s: NDArray[np.float64]
    symbols: NDArray[np.str_]
    in_af: NDArray[np.bool_]


def sinus_intervals(
    random: np.random.Generator, duration_s: float, heart_rate_bpm: float, ectopic_share: float
) -> tuple[NDArray[np.float64], NDArray[np.str_]]:
    """More than `duration_s` of intervals, with the symbol of the beat that ends each."""
    mean_s = 60 / heart_rate_bpm
    count = int(1.5 * duration_s / mean_s) + 8
    clock_s = np.arange(count) * mean_s
    breathing = random.uniform(0.01, 0.05) * _swing(random, clock_s, random.uniform(0.2, 0.33))
    baroreflex = random.uniform(0.01, 0.03) * _swing(random, clock_s, random.uniform(0.07, 0.12))
    drift = 0.04 * _swing(random, clock_s, random.uniform(0.002, 0.01))
    intervals_s = mean_s * (1 + breathing + baroreflex + drift + random.normal(0, 0.008, count))

    drawn = random.random(count - 1) < ectopic_share
    early = np.flatnonzero(drawn & ~np.r_[True, drawn[:-1]])
    ventricular = random.random(len(early)) < random.random()
    lost_s = intervals_s[early] * random.uniform(0.25, 0.4, len(early))
    intervals_s[early] -= lost_s
    # A ventricular beat leaves the sinus node running, so the pause makes up for it; an atrial one resets it.
    intervals_s[early + 1] += np.where(ventricular, 1.0, 0.3) * lost_s
    symbols = np.full(count, "N")
    symbols[early] = np.where(ventricular, "V", "A")
    return intervals_s, symbols


def af_intervals(
    random: np.random.Generator, duration_s: float, heart_rate_bpm: float, ectopic_share: float
) -> tuple[NDArray[np.float64], NDArray[np.str_]]:
    """As `sinus_intervals`, but each is independent of the last, and no extra beat can be atrial."""
    mean_s = 60 / heart_rate_bpm
    count = int(1.5 * duration_s / mean_s) + 16
    spread = random.uniform(0.17, 0.27)
    intervals_s = mean_s * random.lognormal(-(spread**2) / 2, spread, count)
    return intervals_s, np.where(random.random(count) < ectopic_share / 2, "V", "N")


def draw_beats(
    random: np.random.Generator, periods: list[tuple[float, bool, float]], ectopic_share: float
) -> Beats:
    """Beats through consecutive periods, each given as (end in s, is AF, heart rate in bpm)."""
    parts = [Beats(np.array([_FIRST_BEAT_S]), np.array(["N"]), np.array([periods[0][1]]))]
    last_s = _FIRST_BEAT_S
    for end_s, is_af, heart_rate_bpm in periods:
        draw = af_intervals if is_af else sinus_intervals
        intervals_s, symbols = draw(random, max(end_s - last_s, 0.0), heart_rate_bpm, ectopic_share)
        times_s = last_s + np.cumsum(np.maximum(intervals_s, SHORTEST_INTERVAL_S))
        count = int(np.searchsorted(times_s, end_s))
        parts.append(Beats(times_s[:count], symbols[:count], np.full(count, is_af)))
        last_s = times_s[count - 1] if count else last_s
    return Beats(*(np.concatenate(column) for column in zip(*parts, strict=True)))


def _swing(random: np.random.Generator, clock_s: NDArray, frequency_hz: float) -> NDArray[np.float64]:
    return np.sin(2 * np.pi * frequency_hz * clock_s + random.uniform(0, 2 * np.pi))
