"""Samples written along a line: in brackets, one recording to a row as Fitbit does, or as one long row."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from typing import IO

import numpy as np
from numpy.typing import NDArray

from afdl.errors import AfdlError
from afdl.records.channels import Channel, recording_of
from afdl.records.interval_lists import recording_of_intervals
from afdl.records.limits import MAX_CHANNELS, MAX_LIST_BYTES, check_count
from afdl.records.recording import Recording
from afdl.records.request import PART_MARK, Request
from afdl.records.text.encoding import text_blocks
from afdl.records.text.numerals import NumberColumn
from afdl.records.text.preamble import stated_rate
from afdl.records.text.stamps import is_date, parse_moment

FITBIT_RATE_HZ = 250.0
_IN_LIST = r"""[-+\d\s.,;"eEnNaAuUlL]"""
_LIST = re.compile(rf"\[({_IN_LIST}{{150,}}+)(\]|\Z)")
_LONG_ROW = re.compile(rf"^(?:(?!\n){_IN_LIST}){{100,}}+$", re.MULTILINE)


def holds_lists(head: str) -> bool:
    """Whether text that begins with `head` has its samples along lines."""
    head = head[:65536]
    if "[" in head and _LIST.search(head):
        return True
    lines = [line for line in head.split("\n", 200)[:200] if len(line) > 100 and _LONG_ROW.match(line)]
    if not lines or not re.search(r"\d", lines[0]):
        return False
    cells = len(_cells(lines[0]))
    return cells > MAX_CHANNELS or (cells > 30 and head.count("\n") < 5)


def count_lists(file: IO[bytes]) -> int:
    """How many recordings a text file holds."""
    blocks = text_blocks(file)
    head = next(blocks)
    if "[" not in head or not holds_lists(head):
        return 1
    return max(1, len(_LIST.findall(_whole(chain([head], blocks)))))


def read_lists(blocks: Iterator[str], request: Request) -> Recording:
    """The list that `request.part` numbers from 1, or the only one."""
    text = _whole(blocks)
    lists = list(_LIST.finditer(text))
    if not lists:
        rows = _LONG_ROW.findall(text)
        check_count(len(rows), MAX_CHANNELS, "channels")
        return _recording([_values(row) for row in rows], stated_rate(_short_lines(text)), request)
    numbers = [str(number) for number in range(1, len(lists) + 1)]
    part = request.part or ("1" if len(lists) == 1 else "")
    if part not in numbers:
        raise AfdlError(
            f"it holds {len(lists)} recordings; give it to `afdl detect`, or add {PART_MARK}1 to "
            f"{PART_MARK}{len(lists)} to its name to choose one"
        )
    chosen = lists[int(part) - 1]
    header = text[: lists[0].start()]
    is_fitbit = re.search("waveform.?samples", header, re.IGNORECASE)
    rate_hz = FITBIT_RATE_HZ if is_fitbit else stated_rate(_short_lines(_LIST.sub("\n", text)))
    recording = _recording([_values(chosen[1])], rate_hz, request)
    row = text[text.rfind("\n", 0, chosen.start()) + 1 : chosen.start()][-500:]
    cells = re.findall(r'"[^"]*"|[^,;\t]+', row) if is_fitbit else []
    start_time = next(filter(None, (parse_moment(cell) for cell in cells if is_date(cell))), None)
    cut_short = () if chosen[2] else ("the file ends inside its list of samples; read what is there",)
    return replace(recording, start_time=start_time, warnings=(*recording.warnings, *cut_short))


def _whole(blocks: Iterator[str]) -> str:
    parts, size = [], 0
    for block in blocks:
        parts.append(block)
        check_count(size := size + len(block), MAX_LIST_BYTES, "characters of samples along lines")
    return "".join(parts)


def _short_lines(text: str) -> list[str]:
    return [line for line in text.split("\n", 200)[:200] if len(line) < 500]


def _cells(row: str) -> list[str]:
    row = row.replace('"', "").strip()
    for separator in ";\t":
        if separator in row and f",{separator}" not in row and "\n" not in row:
            return row.rstrip(separator).split(separator)
    has_decimal_commas = re.search(r"\d,\d+\s+-?\d", row)
    return row.split(",") if "," in row and not has_decimal_commas else row.split()


def _values(row: str) -> NDArray[np.float64]:
    values, is_text = NumberColumn().convert([cell.strip() for cell in _cells(row)])
    if is_text.sum() >= 0.2 * len(values):
        raise AfdlError("its list of samples mixes separators or holds text; export it again")
    return values


def _recording(rows: list[NDArray[np.float64]], rate_hz: float | None, request: Request) -> Recording:
    if request.intervals and len(rows) == 1:
        return recording_of_intervals(rows[0], request)
    names = [""] if len(rows) == 1 else [f"channel {index}" for index in range(len(rows))]
    channels = [
        Channel(name, "", rate_hz, row.astype(np.float32)) for name, row in zip(names, rows, strict=True)
    ]
    return recording_of(channels, request)
