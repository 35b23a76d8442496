"""The rows of a laboratory recorder's export, whose header gives the channels and the sampling period."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from afdl.errors import AfdlError
from afdl.records.channel_labels import without_names
from afdl.records.channels import Channel, recording_of
from afdl.records.limits import MAX_DURATION_S
from afdl.records.recording import Recording
from afdl.records.request import Request
from afdl.records.text.columns import Roles, TimeColumn, first_cells
from afdl.records.text.layout import find_layout
from afdl.records.text.numerals import NumberColumn
from afdl.records.text.rows import read_rows
from afdl.records.text.time_axis import TimeAxis

_PERIOD_TOLERANCE = 0.05


class Chart(NamedTuple):
    """What the header says."""

    titles: list[str]
    units: list[str]
    period_s: float
    start_time: datetime | None
    times_count_from_start: bool = False
    """Whether a column of times is known to hold the seconds since `start_time`."""


def read_chart(chart: Chart, blocks: Iterator[str], request: Request) -> Recording:
    """Read the rows under the header. Columns of dates and times may come first, or be left out."""
    lines: list[str] = []
    while len(lines) < 100 and (block := next(blocks, None)) is not None:
        lines += block.split("\n")[:-1]
    layout = find_layout(lines)
    body = [line for line in lines[layout.first_row :] if line.strip()]
    columns = [NumberColumn().convert(cells)[0] for cells in first_cells(body, layout)]
    time = next(
        (TimeColumn(k, None, False, 1.0) for k in range(min(2, len(columns) - 1)) if _climbs(columns[k])),
        None,
    )
    positions = [k for k, kind in enumerate(layout.kinds) if kind in ("number", "missing")]
    positions = [k for k in positions if time is None or k > time.position][: len(chart.titles)]
    if not positions or not 0 < chart.period_s < MAX_DURATION_S:
        raise AfdlError("its header gives no channels or no time between samples; export it again")
    warnings: tuple[str, ...] = ()
    if time:
        timed = np.flatnonzero(np.isfinite(columns[time.position]))
        body = body[timed[0] :]
        if chart.times_count_from_start:
            chart, warnings = _checked_by_times(chart, columns[time.position][timed])
    rows = read_rows(chain(["\n".join(body) + "\n"], blocks), layout, Roles(time, positions, [], None), set())
    rate_hz = float(f"{1 / chart.period_s:.9g}")
    places, counts = np.unique(rows.text_rows[rows.text_rows < len(rows.signals[0])], return_counts=True)
    axis = TimeAxis(rate_hz, places, counts.astype(np.float64))
    channels = [
        Channel(without_names(title) or f"channel {index}", unit, rate_hz, axis.apply(spool, request), title)
        for index, (title, unit, spool) in enumerate(
            zip(chart.titles, chart.units, rows.signals, strict=False)
        )
    ]
    return recording_of(channels, request, chart.start_time, (*rows.warnings, *warnings))


def _checked_by_times(chart: Chart, times_s: NDArray[np.float64]) -> tuple[Chart, tuple[str, ...]]:
    """Times are too coarse to place the rows of a long export, so the first only check the header."""
    if chart.start_time and 0 < times_s[0] < MAX_DURATION_S:
        chart = chart._replace(start_time=chart.start_time + timedelta(seconds=times_s[0]))
    period_s = float(times_s[-1] - times_s[0]) / (len(times_s) - 1)
    if abs(period_s / chart.period_s - 1) <= _PERIOD_TOLERANCE:
        return chart, ()
    stated_hz, rate_hz = 1 / chart.period_s, 1 / period_s
    warning = f"the header gives a rate of {stated_hz:g} Hz; its times give {rate_hz:g} Hz, which is used"
    return chart._replace(period_s=period_s), (warning,)


def _climbs(values: NDArray[np.float64]) -> bool:
    steps = np.diff(values[np.isfinite(values)])
    return bool(np.sum(steps > 0) > 3 and np.all(steps >= 0))
