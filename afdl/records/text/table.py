"""Text tables of ECG samples or RR intervals, from any device or spreadsheet."""

import re
from collections.abc import Iterator
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import chain, repeat
from typing import IO

import numpy as np

from afdl.errors import AfdlError
from afdl.records.channel_labels import ChannelType, channel_type, millivolts_per, without_names
from afdl.records.channels import Channel, find_lead, recording_of
from afdl.records.interval_lists import interval_unit_s, recording_of_beat_times, recording_of_intervals
from afdl.records.limits import MAX_DURATION_S, MAX_INTERVALS, check_count
from afdl.records.recording import Recording
from afdl.records.request import ACCEPTED, Request
from afdl.records.streams import BLOCK_SAMPLES
from afdl.records.text.columns import ROWS_TO_JUDGE_BY, Roles, find_beat_times, find_roles, first_cells
from afdl.records.text.dialect import (
    has_quoted_rows,
    has_split_fractions,
    join_fractions,
    swap_columns,
    swapped_separator,
    unquote_rows,
)
from afdl.records.text.encoding import text_blocks
from afdl.records.text.headings import is_index, is_time, names_intervals, seconds_per, unit_of
from afdl.records.text.layout import Layout, find_layout
from afdl.records.text.preamble import Preamble, read_preamble, stated_rate
from afdl.records.text.rows import Rows, read_rows
from afdl.records.text.time_axis import place_timed, place_untimed


def read_table(file: IO[bytes], request: Request) -> Recording:
    """Read the table in a binary file object, from start to end, once."""
    return read_text_table(text_blocks(file), request)


def read_text_table(blocks: Iterator[str], request: Request, preamble: Preamble | None = None) -> Recording:
    """Read a table from blocks of whole lines. `preamble` stands in for any lines above it."""
    head = next(blocks)
    if has_quoted_rows(head):
        head, blocks = unquote_rows(head), map(unquote_rows, blocks)
    if separator := swapped_separator(head):
        head, blocks = swap_columns(head, separator), map(swap_columns, blocks, repeat(separator))
    if has_split_fractions(head):
        head, blocks = join_fractions(head), map(join_fractions, blocks)
    lines = head.split("\n")[:-1]
    layout = find_layout(lines)
    preamble = preamble or read_preamble(layout.preamble)
    if len(preamble.headings) == len(layout.kinds):
        layout = replace(layout, headings=list(preamble.headings))
    body = lines[layout.first_row :]
    blocks, header = chain(["\n".join(body) + "\n"], blocks), set(lines[: layout.first_row])
    cells = first_cells(body, layout)
    if request.lead is None and (beat_times := find_beat_times(layout, cells, request.intervals)):
        stamps = read_rows(blocks, layout, Roles(beat_times, [], [], None), header).stamps
        assert stamps is not None
        check_count(len(stamps), MAX_INTERVALS, "beats")
        asked = replace(request, rate_hz=preamble.rate_hz or request.rate_hz)
        recording = recording_of_beat_times(stamps[:], asked, beat_times.unit_s or seconds_per(preamble.unit))
        return replace(recording, start_time=recording.start_time or preamble.start_time)
    roles = find_roles(layout, cells)
    if not roles.signals:
        raise AfdlError(f"it is a table of times or row numbers, with no ECG channel; {ACCEPTED}")
    if len(preamble.labels) == len(roles.signals) and not any(layout.headings):
        labels = dict(zip(roles.signals, preamble.labels, strict=True))
        layout = replace(layout, headings=[labels.get(position, "") for position in range(len(layout.kinds))])
    rows = read_rows(blocks, layout, roles, header)
    if roles.time and not roles.time.counts_rows:
        rows, roles = _oldest_first(rows, roles)
    channels = _channels(layout, roles, preamble, rows)
    start_time = _start_time(roles.start_time, preamble.start_time)
    if (column := _interval_column(channels, preamble, request)) is not None:
        recording = _intervals(rows, roles, column, request)
        if start_time and roles.start_time is None:
            start_time += timedelta(seconds=_lead_in_s(rows, roles, recording))
        return replace(recording, start_time=start_time or recording.start_time)
    stated_hz = preamble.rate_hz if preamble.rate_hz is not None else stated_rate(layout.headings)
    if request.lead is None and all(channel.kind == ChannelType.OTHER for channel in channels):
        return recording_of(channels, request)  # Its message is more use than one about the times.
    is_rated = stated_hz or request.rate_hz or (roles.time and not roles.time.counts_rows)
    if not is_rated and all(
        c.label and c.kind != ChannelType.ECG and not without_names(c.label) for c in channels
    ):
        raise AfdlError(
            "it is a table with no ECG channel by name, and no times; if a column is one, pass --rate HZ, "
            f"or --intervals for RR intervals. {ACCEPTED}"
        )
    if roles.time and rows.stamps is not None:
        placement = place_timed(rows.stamps, roles.time, stated_hz, request)
    else:
        placement = place_untimed(rows, stated_hz)
    channels = [
        replace(channel, rate_hz=placement.rate_hz, signal=placement.apply(channel.signal, request))
        for channel in channels
    ]
    recording = recording_of(channels, request, start_time, (*rows.warnings, *placement.warnings))
    return replace(recording, rate_is_stated=stated_hz is not None)


def _channels(layout: Layout, roles: Roles, preamble: Preamble, rows: Rows) -> list[Channel]:
    channels = []
    # Over a column of times, other words show the line to be a title that happens to hold a separator.
    over_time = layout.headings[roles.time.position] if roles.time else ""
    is_title = " " in over_time and not (is_time(over_time) or is_index(over_time) or unit_of(over_time))
    for index, (position, spool) in enumerate(zip(roles.signals, rows.signals, strict=True)):
        heading = layout.headings[position]
        heading = "" if is_title and not (without_names(heading) or unit_of(heading)) else heading
        heading = "" if len(layout.kinds) == 1 and _only_mentions_ecg(heading) else heading
        name = without_names(re.sub(r"\s*[(\[][^(\[]*$", "", heading) if unit_of(heading) else heading)
        name = (preamble.lead or name) if len(roles.signals) == 1 else (name or f"channel {index}")
        signal = spool[:] if len(spool) <= BLOCK_SAMPLES else spool
        channels.append(Channel(name, roles.units[position] or preamble.unit, None, signal, heading or name))
    return channels


def _only_mentions_ecg(line: str) -> bool:
    """A title such as `Event recorder ECG` says nothing sure of the one column under it."""
    return " " in line and without_names(line) == "ECG" and not (names_intervals(line) or unit_of(line))


def _oldest_first(rows: Rows, roles: Roles) -> tuple[Rows, Roles]:
    """Turn round a table that lists its newest row first."""
    assert rows.stamps is not None and roles.time is not None
    steps = np.diff(rows.stamps[:ROWS_TO_JUDGE_BY])
    if np.sum(steps < 0) <= 2 + 10 * np.sum(steps > 0):
        return rows, roles
    stamps = rows.stamps.reversed()
    span_s = (rows.stamps[:1][0] - stamps[:1][0]) * (roles.time.unit_s or np.nan)
    is_dated = roles.start_time is not None and roles.start_time.year > 1 and 0 < span_s < 1e8
    start_time = roles.start_time - timedelta(seconds=span_s) if roles.start_time and is_dated else None
    signals = [spool.reversed() for spool in rows.signals]
    return replace(rows, signals=signals, stamps=stamps), replace(roles, start_time=start_time)


def _start_time(of_rows: datetime | None, of_preamble: datetime | None) -> datetime | None:
    return of_preamble if of_preamble and (of_rows is None or of_rows.year == 1) else of_rows


def _interval_column(channels: list[Channel], preamble: Preamble, request: Request) -> int | None:
    """Which signal holds the RR intervals to read; None to read ECG samples."""
    named = [index for index, channel in enumerate(channels) if names_intervals(channel.label)]
    if request.lead is not None:
        index = find_lead(request.lead, [c.label for c in channels], [c.name for c in channels])
        return index if request.intervals or index in named else None
    voltages = [c for c in channels if millivolts_per(c.unit) or channel_type(c.label) == ChannelType.ECG]
    if named and (request.intervals or not voltages):
        return named[0]
    is_implied = len(channels) == 1 and (preamble.intervals or seconds_per(channels[0].unit))
    if not (request.intervals or (is_implied and not (preamble.rate_hz or request.rate_hz))) or voltages:
        return None
    likely = [k for k, c in enumerate(channels) if interval_unit_s(c.signal[:BLOCK_SAMPLES].astype(float))]
    if len(likely) > 1:
        raise AfdlError(f"columns {likely} could each be the RR intervals; pass --lead with one of these")
    return likely[0] if likely else 0 if request.intervals else None


def _intervals(rows: Rows, roles: Roles, column: int, request: Request) -> Recording:
    check_count(len(rows.signals[column]), MAX_INTERVALS, "rows of intervals")
    values = rows.signals[column][:].astype(np.float64)
    if roles.time and rows.stamps is not None and not roles.time.counts_rows:
        return recording_of_intervals(values, request, rows.stamps[:], roles.time.unit_s)
    return recording_of_intervals(np.insert(values, rows.missing_rows(), np.nan), request)


def _lead_in_s(rows: Rows, roles: Roles, recording: Recording) -> float:
    """From the moment that the times count from, to the first beat: the start of the first interval."""
    if rows.stamps is None or not (roles.time and roles.time.unit_s) or recording.beats is None:
        return 0.0
    first_interval_s = np.ptp(recording.beats[:2]) / recording.rate_hz
    lead_in_s = round(float(rows.stamps[:1][0] * roles.time.unit_s - first_interval_s), 3)
    return lead_in_s if 0 < lead_in_s < MAX_DURATION_S else 0.0
