"""The sampling period and the gaps, from stamps that may be rounded, repeated, bunched or jittered.

A stamp less its row number times the period is its residual. Noise moves residuals both ways, while lost
samples lift them for good; so how far they fall back measures the noise, and a lasting rise is a gap.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from afdl.errors import AfdlError
from afdl.records.streams import Spool

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]

SECTION_ROWS = 2**20
WINDOW_ROWS = 1024
_UNEVEN = (
    "its times are not evenly spaced, so it has no one sampling rate; resample or split it, or pass "
    "--intervals if its rows are heartbeats"
)


class Timing(NamedTuple):
    """All times are in the unit of the stamps."""

    period: float
    noise: float
    gap_rows: Indices
    """The row after each gap."""
    gap_lengths: Floats


def find_timing(stamps: Spool | Floats) -> Timing:
    """Time a column of any length, a section at a time. NaN is a row without a stamp."""
    edges = np.linspace(0, len(stamps), len(stamps) // SECTION_ROWS + 2).astype(np.int64).tolist()
    starts = [max(0, start - 1) for start in edges[:-1]]
    sections = [
        _time_section(stamps[start:stop], start) for start, stop in zip(starts, edges[1:], strict=True)
    ]
    periods = [section.period for section in sections]
    if max(periods) > 1.02 * min(periods):
        raise AfdlError(_UNEVEN)
    return Timing(
        float(np.mean(periods)),
        max(section.noise for section in sections),
        np.concatenate([section.gap_rows for section in sections]),
        np.concatenate([section.gap_lengths for section in sections]),
    )


def fall_back(residuals: Floats, window: int) -> float:
    """How far residuals usually fall below their highest so far, within a window."""
    size = max(2, min(window, len(residuals) // 5))
    blocks = residuals[: len(residuals) // size * size].reshape(-1, size)
    return float(np.median((np.maximum.accumulate(blocks, axis=1) - blocks).max(axis=1)))


def lasting_rises(residuals: Floats, least: float, window: int) -> tuple[Indices, Floats]:
    """Where residuals jump by more than `least` and stay up, and by how much."""
    rises = [
        index
        for index in (np.flatnonzero(np.diff(residuals) > least) + 1).tolist()
        if residuals[index : index + window].min() - residuals[max(0, index - window) : index].max()
        > least / 2
    ]
    runs = [residuals[start:stop] for start, stop in pairwise([0, *rises, len(residuals)])]
    sizes = [np.median(after[:window]) - np.median(before[-window:]) for before, after in pairwise(runs)]
    return np.array(rises, np.int64), np.array(sizes, np.float64)


def _time_section(stamps: Floats, first_row: int) -> Timing:
    rows, times = _distinct(stamps)
    if len(rows) < 2:
        raise AfdlError("its time column does not advance; remove that column and pass --rate HZ")
    times = times - times[0]
    steps, counts = np.diff(times), np.diff(rows)
    largest = _largest_ordinary_step(steps)
    if steps.min() < -max(3 * largest, 200 * np.median(np.abs(steps) / counts)):
        raise AfdlError(
            f"its time goes back at data row {first_row + rows[steps.argmin() + 1] + 1:,}; sort the rows by "
            "time, or split the file there if it holds two recordings"
        )
    is_ordinary = steps <= largest
    period = steps[is_ordinary].sum() / max(1, counts[is_ordinary].sum())
    if not period > 0:
        raise AfdlError(_UNEVEN)
    window = max(4, int(WINDOW_ROWS / np.median(counts)))
    for _ in range(2):
        residuals = times - rows * period
        noise = fall_back(residuals, window)
        rises, sizes = lasting_rises(residuals, max(0.55 * period, 1.5 * noise), window)
        if len(rises) > 10 + len(stamps) / 4:
            raise AfdlError(_UNEVEN)
        period, stray = _fit(rows, times, rises, period)
    if not period > 0 or stray > max(
        100 * period, min(3 * noise, 1000 * period), 0.005 * len(stamps) * period
    ):
        raise AfdlError(_UNEVEN)
    return Timing(period, noise, rows[rises] + first_row, sizes)


def _distinct(stamps: Floats) -> tuple[Indices, Floats]:
    """The first row of each stamp, without lone stamps that are far out of line."""
    rows = np.flatnonzero(np.isfinite(stamps))
    rows = rows[np.diff(stamps[rows], prepend=np.nan) != 0]
    if len(rows) > 4:
        # A coarse clock's first tick began before the recording did.
        counts = np.diff(rows)
        rows = rows[1:] if counts[0] < np.median(counts) - 1 else rows
        steps = np.diff(stamps[rows])
        far = 200 * np.median(np.abs(steps))
        is_stray = (np.minimum(np.abs(steps[:-1]), np.abs(steps[1:])) > far) & (steps[:-1] * steps[1:] < 0)
        rows = rows[
            ~np.concatenate(
                ([abs(steps[0]) > 1e4 * far or steps[0] < -far], is_stray, [abs(steps[-1]) > far])
            )
        ]
    return rows, stamps[rows]


def _largest_ordinary_step(steps: Floats) -> float:
    """A first guess at what separates steps from gaps."""
    usual = float(np.median(steps))
    is_long = steps > 1.55 * usual
    # Stamps taken as packets arrive stand close together, and nearly all time passes between packets.
    is_bunched = is_long.sum() > max(4, len(steps) / 500) and np.median(steps[is_long]) > 0.5 * (
        steps[~is_long].sum() / is_long.sum()
    )
    if usual > 0 and np.mean(steps < 0.45 * usual) < 0.001 and not (is_bunched and _recurs(is_long)):
        # At 800 Hz in whole milliseconds, a step of 2 among steps of 1 is rounding.
        is_one_digit = abs(np.log10(usual) - np.rint(np.log10(usual))) < 1e-3
        is_double = is_long & (steps < 2.1 * usual)
        return (2.1 if is_one_digit and is_double.mean() > 0.01 and _recurs(is_double) else 1.55) * usual
    size = int(np.clip(len(steps) // 9, 1, 2 * WINDOW_ROWS))
    return 1.75 * float(np.median(steps[: len(steps) // size * size].reshape(-1, size).max(axis=1)))


def _recurs(marks: NDArray[np.bool_]) -> bool:
    """Whether marks come at a steady spacing, as lost samples do not."""
    spacings = np.diff(np.flatnonzero(marks))
    usual = np.median(spacings) if len(spacings) > 3 else np.nan
    return bool(usual < 300 and np.mean(np.abs(spacings - usual) <= 1 + usual / 10) > 0.7)


def _fit(rows: Indices, times: Floats, rises: Indices, guess: float) -> tuple[float, float]:
    """The one slope that fits all runs between gaps, and how far from it their stamps stray."""
    starts = np.concatenate(([0], rises))
    lengths = np.diff(starts, append=len(rows))
    x, y = (
        values - np.repeat(np.add.reduceat(values, starts) / lengths, lengths)
        for values in (rows.astype(np.float64), times - rows * guess)
    )
    correction = float(x @ y / (x @ x)) if x.any() else 0.0
    return guess + correction, float(np.quantile(np.abs(y - correction * x), 0.9))
