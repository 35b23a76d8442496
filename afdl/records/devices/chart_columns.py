"""The rows of a laboratory recorder's export, whose header gives the channels and the sampling period."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import chain
from typing import NamedTuple

import numpy as np

from afdl.errors import AfdlError
from afdl.records.channel_labels import without_names
from afdl.records.channels import Channel, recording_of
from afdl.records.recording import Recording
from afdl.records.request import Request
from afdl.records.text.columns import Roles, first_cells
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
    time_unit_s: float | None = None
    """Of the column of times, where that counts from `start_time`."""


def read_chart(chart: Chart, blocks: Iterator[str], request: Request) -> Recording:
    """Read the rows under the header. Columns of dates and times may come first, or be left out."""
    lines: list[str] = []
    while len(lines) < 100 and (block := next(blocks, None)) is not None:
        lines += block.split("\n")[:-1]
    layout = find_layout(lines)
    body = lines[layout.first_row :]
    columns = [NumberColumn().convert(cells)[0] for cells in first_cells(body, layout)]
    first = 0
    while first < len(columns) - 1 and (layout.kinds[first] in ("clock", "text") or _climbs(columns[first])):
        first += 1
    positions = list(range(first, min(len(columns), first + len(chart.titles))))
    if not positions or not chart.period_s > 0:
        raise AfdlError("its header gives no channels or no time between samples; export it again")
    period_s, start_time, warnings = chart.period_s, chart.start_time, []
    if first and chart.time_unit_s and _climbs(columns[first - 1]):
        # Times are rounded too coarsely to place the rows of a long export, so they only check the header.
        times_s = columns[first - 1][np.isfinite(columns[first - 1])] * chart.time_unit_s
        measured_s = (times_s[-1] - times_s[0]) / (len(times_s) - 1)
        if abs(measured_s / period_s - 1) > _PERIOD_TOLERANCE:
            warnings.append(
                f"the header gives a rate of {1 / period_s:g} Hz; "
                f"its times give {1 / measured_s:g} Hz, which is used"
            )
            period_s = measured_s
        start_time = (
            start_time + timedelta(seconds=times_s[0]) if start_time and 0 < times_s[0] < 1e8 else start_time
        )
    rows = read_rows(chain(["\n".join(body) + "\n"], blocks), layout, Roles(None, positions, [], None), set())
    rate_hz = float(f"{1 / period_s:.9g}")
    places, counts = np.unique(rows.text_rows[rows.text_rows < len(rows.signals[0])], return_counts=True)
    axis = TimeAxis(rate_hz, places, counts.astype(np.float64))
    channels = [
        Channel(without_names(title) or f"channel {index}", unit, rate_hz, axis.apply(spool, request), title)
        for index, (title, unit, spool) in enumerate(
            zip(chart.titles, chart.units, rows.signals, strict=False)
        )
    ]
    return recording_of(channels, request, start_time, (*rows.warnings, *warnings))


def _climbs(values: np.ndarray) -> bool:
    steps = np.diff(values[np.isfinite(values)])
    return bool(np.sum(steps > 0) > 3 and np.all(steps >= 0))
