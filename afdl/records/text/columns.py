"""Telling a table's times and row numbers from its signals."""

from dataclasses import dataclass
from datetime import datetime

import numpy as np
from numpy.typing import NDArray

from afdl.records.channel_labels import ChannelType, channel_type, millivolts_per
from afdl.records.interval_lists import are_beat_times, interval_unit_s
from afdl.records.text.dialect import cell_kind, split_columns
from afdl.records.text.headings import (
    is_index,
    is_time,
    names_beats,
    names_intervals,
    seconds_per,
    step_s,
    unit_of,
)
from afdl.records.text.layout import Layout
from afdl.records.text.numerals import NumberColumn, bare, split_number
from afdl.records.text.stamps import ClockColumn, epoch_moment, epoch_unit_s, is_date, parse_moment

ROWS_TO_JUDGE_BY = 3000


@dataclass(frozen=True)
class TimeColumn:
    """The column that places the rows in time."""

    position: int
    unit_s: float | None
    """None where the file does not say."""
    counts_rows: bool
    """Whether it goes up by 1, with nothing to say of what."""
    regularity: float
    """The share of steps that are near the usual one."""


@dataclass(frozen=True)
class Roles:
    """What each column is for."""

    time: TimeColumn | None
    signals: list[int]
    units: list[str]
    """Of every column."""
    start_time: datetime | None


def first_cells(body: list[str], layout: Layout) -> list[list[str]]:
    """The first rows of each column."""
    filled = [line for line in body if line.strip()][:ROWS_TO_JUDGE_BY]
    return split_columns("\n".join(filled) + "\n", layout.separator, len(layout.kinds))


def find_beat_times(layout: Layout, cells: list[list[str]], are_asked_for: bool) -> TimeColumn | None:
    """The column that lists the times of beats, in a table that holds nothing better.

    Any log has times that rise unevenly, so they must stand alone, be named as beats, or be asked for.
    """
    if any(channel_type(each) == ChannelType.ECG and not names_beats(each) for each in layout.headings):
        return None
    numeric = [position for position, kind in enumerate(layout.kinds) if kind == "number"]
    columns = {position: NumberColumn().convert(cells[position])[0] for position in numeric}
    rising = [position for position in numeric if are_beat_times(columns[position])]
    others = {k: values[np.isfinite(values)] for k, values in columns.items() if k not in rising}
    if not rising or any(names_intervals(layout.headings[k]) for k in others):
        return None
    others = {k: values for k, values in others.items() if np.any(np.diff(values) != 1)}  # not row numbers
    named = [position for position in rising if names_beats(layout.headings[position])]
    are_alone = not others and "text" not in layout.kinds
    are_beside_codes = all(np.isin(values, range(10)).all() for values in others.values())
    is_beside_intervals = (
        are_asked_for and any(map(interval_unit_s, others.values())) and not are_beside_codes
    )
    if not ((named and not is_beside_intervals) or are_alone or (are_asked_for and are_beside_codes)):
        return None
    # Seconds need no rate, as sample numbers do.
    position = max(named or rising, key=lambda k: bool(np.nansum(columns[k] % 1)))
    return TimeColumn(position, seconds_per(unit_of(layout.headings[position])), False, 0.0)


def find_roles(layout: Layout, cells: list[list[str]]) -> Roles:
    """Judge each column by its heading and by `cells`, its first rows."""
    times, signals, units = [], [], []
    starts: list[datetime] = []
    for position, (kind, heading) in enumerate(zip(layout.kinds, layout.headings, strict=True)):
        column = cells[position]
        first = next((row for row, cell in enumerate(column) if cell_kind(cell) == kind), 0)
        written = split_number(column[first])
        units.append(unit_of(heading) or (written[1] if written else ""))
        if kind == "clock":
            times.append(TimeColumn(position, 1.0, False, _regularity(ClockColumn().convert(column)[0])))
            days = [
                other[first]
                for other in cells[:position]
                if is_date(other[first]) and ":" not in other[first]
            ]
            moment = parse_moment(f"{days[0]} {bare(column[first])}" if days else column[first])
            # A clock that begins at 0:00:00 counts elapsed time.
            if moment and (moment.year > 1 or (moment - datetime.min).total_seconds() >= 3):
                starts.insert(0, moment)
        elif kind == "number":
            values = NumberColumn().convert(column)[0]
            values = values[np.isfinite(values)]
            time = _as_time(position, heading, units[-1], values) if len(layout.kinds) > 1 else None
            if time is None:
                signals.append(position)
            else:
                times.append(time)
                starts += filter(None, [epoch_moment(values[0])])
        elif kind == "missing" and _is_empty_signal(heading, is_only=not signals):
            signals.append(position)
    # A signal can drift one way for a while, as an amplifier settles.
    if not signals and len(times) > 1:
        last = times[-1].position
        if layout.kinds[last] == "number" and not is_time(layout.headings[last]):
            signals.append(times.pop().position)
    # Of several, a sensor's own even stamps beat a phone's, and any time beats a row number.
    best = max(
        times, key=lambda t: (not t.counts_rows, round(t.regularity, 1), _rank(t, layout)), default=None
    )
    return Roles(best, signals, units, starts[0] if starts else None)


def _is_empty_signal(heading: str, is_only: bool) -> bool:
    """Whether a column with nothing in its first rows is still to be read."""
    is_wanted = is_only or channel_type(heading) == ChannelType.ECG or names_intervals(heading)
    return is_wanted and bool(heading) and not is_time(heading)


def _rank(time: TimeColumn, layout: Layout) -> tuple[bool, bool]:
    return time.unit_s is not None, layout.kinds[time.position] == "number"


def _as_time(position: int, heading: str, unit: str, values: NDArray[np.float64]) -> TimeColumn | None:
    if not len(values) or names_intervals(heading) or millivolts_per(unit):
        return None
    steps = np.diff(values)
    unit_s = step_s(heading) or seconds_per(unit) or epoch_unit_s(values[0])
    # Jitter makes a clock step back now and then, but it never wanders as a signal does.
    travel, advance = np.abs(steps).sum(), abs(values[-1] - values[0])
    moving = steps[steps != 0]
    one_way = len(moving) >= min(3, len(steps)) > 0 and abs(np.sign(moving).mean()) > 0.9
    is_steady = one_way and (np.mean(steps > 0) > 0.9 or (position == 0 and advance > travel / 2))
    counts_rows = unit_s is None and len(steps) > 0 and np.mean(steps == 1) > 0.8
    if is_time(heading) and (channel_type(heading) != ChannelType.ECG or is_steady):
        return TimeColumn(position, unit_s, bool(counts_rows), _regularity(values))
    # Skin conductance or temperature may climb for minutes too, but not in even steps.
    is_steady = is_steady and (position == 0 or _regularity(values) > 0.5)
    counts_rows = counts_rows and (position == 0 or is_index(heading))
    if channel_type(heading) == ChannelType.UNKNOWN and (
        counts_rows or is_steady or (epoch_unit_s(values[0]) and advance)
    ):
        counts_rows = counts_rows or (bool(heading) and is_index(heading) and unit_s is None)
        return TimeColumn(position, unit_s, bool(counts_rows), _regularity(values))
    return None


def _regularity(values: NDArray[np.float64]) -> float:
    steps = np.diff(values[np.isfinite(values)])
    if not steps.any():
        return -1.0
    usual = np.median(steps)
    return float(np.mean(np.abs(steps - usual) < 0.2 * abs(usual)))
