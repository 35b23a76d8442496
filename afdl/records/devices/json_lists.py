"""JSON with lists of numbers: a whole signal in one, or a packet in each, as Movesense sensors send them."""

import json
import re
from collections.abc import Iterator
from typing import Any

from afdl.errors import AfdlError
from afdl.records.channel_labels import ChannelType, channel_type
from afdl.records.recording import Recording
from afdl.records.request import ACCEPTED, Request
from afdl.records.text.encoding import whole_text
from afdl.records.text.headings import is_time, names_intervals
from afdl.records.text.list_rows import ListRow, read_list_rows, split_recordings

_START = re.compile(r'\s*(?:\[\s*)*(?:\{\s*["}]|\[\s*\[\s*-?\d)')
_TABLE_ROWS = re.compile(r"(?m)^[-\d].*[\d\t ]\n[-\d].*[\d\t ]\n[-\d]")
_BETWEEN_VALUES = re.compile(r"[\s,]*")
_FEWEST_NUMBERS = 16
_MOST_CELLS = 100


def is_json(head: str) -> bool:
    """Whether text that begins with `head` is JSON, and not a table under a line of it."""
    return bool(_START.match(head)) and not _TABLE_ROWS.search(head[-4000:])


def is_movesense(head: bytes) -> bool:
    """Whether JSON that begins with `head` holds a Movesense sensor's ECG or intervals."""
    return bool(re.search(rb'(?is)"rrData"\s*:\s*\[|"[\w/]*ecg\w*"\s*:.{0,200}"Samples"\s*:\s*\[', head))


def read_json(blocks: Iterator[str], request: Request) -> Recording:
    """Read the lists that are named for an ECG, else for intervals, else the longest."""
    return read_list_rows(_rows(whole_text(blocks), request.intervals), request)


def count_recordings(blocks: Iterator[str]) -> int:
    """How many recordings the text holds."""
    return len(split_recordings(_rows(whole_text(blocks), False)))


def _rows(text: str, wants_intervals: bool) -> list[ListRow]:
    places: dict[str, list[ListRow]] = {}
    decoder, position = json.JSONDecoder(), len(text) - len(text.lstrip())
    try:
        while position < len(text):  # A log may hold one value to a line.
            value, end = decoder.raw_decode(text, position)
            _collect(value, "", {}, places)
            position = end + len(_BETWEEN_VALUES.match(text, end)[0])  # type: ignore[index]
    except (ValueError, RecursionError) as error:
        raise AfdlError("it is JSON that is damaged or cut short; copy or export it again") from error

    def merit(rows: list[ListRow]) -> tuple[bool, int, int]:
        are_intervals = any(map(names_intervals, rows[0].lists))
        kind = ChannelType.UNKNOWN if are_intervals else max(map(channel_type, rows[0].lists))
        size = sum(len(numbers) for row in rows for numbers in row.lists.values())
        return are_intervals and wants_intervals, kind if size >= _FEWEST_NUMBERS else ChannelType.OTHER, size

    rows = max(places.values(), key=merit, default=None)
    if rows is None or merit(rows)[1] == ChannelType.OTHER:
        raise AfdlError(f"it is JSON with no list of ECG samples or RR intervals in it; {ACCEPTED}")
    return rows


def _collect(value: Any, place: str, cells: dict[str, str], places: dict[str, list[ListRow]]) -> None:
    """Add a row for each object that holds lists of numbers. It inherits the plain values around it."""
    if isinstance(value, list):
        if len(value) > 1 and all(_are_numbers(row) and len(row) == len(value[0]) for row in value):
            leads = value if len(value) < len(value[0]) else zip(*value, strict=True)
            lists = {f"{place} {index}".strip(): lead for index, lead in enumerate(leads)}
            places.setdefault(place, []).append(ListRow(cells, lists))
        else:
            for item in value:
                _collect(item, place, cells, places)
    elif isinstance(value, dict):
        own = {key: str(item) for key, item in value.items() if isinstance(item, str | int | float)}
        cells = own | {key: item for key, item in cells.items() if key not in own and len(own) < _MOST_CELLS}
        # Only the nearest key above says what a list is: that of an array of packets, say.
        lists = {f"{place} {key}".strip(): item for key, item in value.items() if _are_numbers(item)}
        if signals := {name: item for name, item in lists.items() if not is_time(name)}:
            places.setdefault(" ".join(signals), []).append(ListRow(cells, signals))
        for key, item in value.items():
            if isinstance(item, list | dict) and not _are_numbers(item):
                _collect(item, key, cells, places)


def _are_numbers(value: Any) -> bool:
    return isinstance(value, list) and bool(value) and all(type(x) in (int, float, type(None)) for x in value)
