"""A table's sampling rate, and where its rows fall in time."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from afdl.errors import AfdlError
from afdl.records.limits import MIN_RATE_HZ, check_gaps
from afdl.records.recording import Signal
from afdl.records.request import RATE_TOLERANCE, Request
from afdl.records.streams import BLOCK_SAMPLES, Gapped, Spool
from afdl.records.text.columns import TimeColumn
from afdl.records.text.rows import Rows
from afdl.records.text.timing import Timing, find_timing

HOUR_S = 3600
_SPREADSHEET_DAY_S = 86_400.0


class TimeAxis(NamedTuple):
    """The rate, if the file gives one, and the samples that are missing between its rows."""

    rate_hz: float | None
    gap_rows: NDArray[np.int64]
    gap_samples: NDArray[np.float64]
    warnings: tuple[str, ...] = ()

    def apply(self, signal: Signal, request: Request) -> Signal:
        """The signal with NaN in its gaps, which take no memory."""
        if not len(self.gap_rows):
            return signal
        missing = np.rint(np.cumsum(np.maximum(0, self.gap_samples)))
        check_gaps(len(signal) + missing[-1], len(signal), request.settle_rate(self.rate_hz)[0])
        stored = np.concatenate(([0], self.gap_rows))
        return Gapped(signal, stored, stored + np.concatenate(([0], missing.astype(np.int64))))


def place_untimed(rows: Rows, stated_hz: float | None) -> TimeAxis:
    """Rows follow each other at the stated rate."""
    places, counts = np.unique(rows.missing_rows(), return_counts=True)
    return TimeAxis(stated_hz, places, counts.astype(np.float64))


def place_timed(stamps: Spool, column: TimeColumn, stated_hz: float | None, request: Request) -> TimeAxis:
    """The time column gives the gaps, and the rate too unless it only counts rows."""
    if column.counts_rows:
        if stated_hz is None and request.rate_hz is None:
            raise AfdlError(
                "it gives no sampling rate: a column that goes up by 1 could count samples or milliseconds; "
                "pass --rate HZ (rate_hz in Python), or --intervals if the rows are RR intervals"
            )
        return TimeAxis(stated_hz, *_skipped_counts(stamps))
    try:
        timing = find_timing(_without_clock_change(stamps, column.unit_s))
    except AfdlError:
        # Stamps too coarse to advance say nothing against a known rate.
        if (stated_hz or request.rate_hz) and len(stamps) < BLOCK_SAMPLES and _is_still(stamps[:]):
            return TimeAxis(stated_hz, np.empty(0, np.int64), np.empty(0))
        raise
    known_hz = stated_hz or request.rate_hz
    unit_s = column.unit_s or _likely_unit_s(timing.period, known_hz)
    warnings: tuple[str, ...] = ()
    if known_hz and 1 / (timing.period * unit_s) < MIN_RATE_HZ:
        likely_s = _likely_unit_s(timing.period, known_hz)
        if likely_s != unit_s and abs(timing.period * likely_s * known_hz - 1) < 0.05:
            unit_s = likely_s
            warnings = (
                f"its times fit {known_hz:g} Hz in another unit than their own, and were read in that",
            )
    rate_hz = _tidy_rate(timing, unit_s, len(stamps), known_hz)
    if stated_hz and abs(stated_hz / rate_hz - 1) > RATE_TOLERANCE:
        warnings += (
            f"the header gives a rate of {stated_hz:g} Hz; its times give {rate_hz:g} Hz, which is used",
        )
    return TimeAxis(rate_hz, timing.gap_rows, timing.gap_lengths * unit_s * rate_hz, warnings)


def place_stamps(
    stamps: NDArray, unit_s: float | None, stated_hz: float | None, request: Request
) -> TimeAxis:
    """Like `place_timed`, for stamps in memory, one for each sample."""
    spool = Spool(np.float64, 2**27)
    spool.append(stamps)
    return place_timed(spool, TimeColumn(0, unit_s, False, 1.0), stated_hz, request)


def _is_still(stamps: NDArray[np.float64]) -> bool:
    return len(np.unique(stamps)) < 3


def _likely_unit_s(period: float, known_hz: float | None) -> float:
    """Units lie a thousand apart, so only one gives a rate at which ECG is recorded."""
    units_s = (1.0, 1e-3, 1e-6, 1e-9, _SPREADSHEET_DAY_S)
    for unit_s in units_s:
        if known_hz and abs(period * unit_s * known_hz - 1) < 0.05:
            return unit_s
    for unit_s in units_s:
        if 4.5 < 1 / (period * unit_s) <= 4500:
            return unit_s
    return 1.0


def _tidy_rate(timing: Timing, unit_s: float, count: int, known_hz: float | None) -> float:
    """A known or whole rate, if the stamps cannot tell it from the measured one."""
    rate_hz = 1 / (timing.period * unit_s)
    doubt = min(0.02, max(1e-7, timing.noise / (count * timing.period)))
    return next((hz for hz in (known_hz, round(rate_hz)) if hz and abs(hz / rate_hz - 1) <= doubt), rate_hz)


def _skipped_counts(stamps: Spool) -> tuple[NDArray[np.int64], NDArray[np.float64]]:
    rows, counts = [], []
    for start in range(0, len(stamps), BLOCK_SAMPLES):
        block = stamps[start : start + BLOCK_SAMPLES + 1]
        skipped = np.diff(block) - 1
        # A device's counter wraps at a power of two; any other fall is a restart, which loses nothing.
        period = np.fmax.reduce(block) + 1
        if period > 1 and np.log2(period).is_integer() and np.fmin.reduce(block) == 0:
            skipped = np.where(skipped < -1, skipped % period, skipped)
        found = np.flatnonzero(skipped >= 1)
        rows.append(found + start + 1)
        counts.append(skipped[found])
    return np.concatenate(rows), np.concatenate(counts)


def _without_clock_change(stamps: Spool, unit_s: float | None) -> Spool:
    """Undo the hour that a local clock repeats when summer time ends."""
    if unit_s != 1:
        return stamps
    steady, shift_s, last_s = Spool(np.float64, 2**25), 0.0, np.nan
    for start in range(0, len(stamps), BLOCK_SAMPLES):
        block = stamps[start : start + BLOCK_SAMPLES]
        shifts_s = shift_s + HOUR_S * np.cumsum(np.abs(np.diff(block, prepend=last_s) + HOUR_S) < 2)
        steady.append(block + shifts_s)
        shift_s, last_s = shifts_s[-1], block[-1]
    return steady
