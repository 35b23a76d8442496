"""Logs of a chest strap's messages, each of which may bring several RR intervals or none."""

import re
from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

from afdl.records.recording import Recording
from afdl.records.request import Request
from afdl.records.text.dialect import split_line
from afdl.records.text.headings import names_intervals
from afdl.records.text.table import read_text_table

_BRACKETED = re.compile(r'"?\[([\d\s.,;]*)\]"?')
_USUAL_MS = (200, 3000)


class _Heading(NamedTuple):
    line: int
    separator: str
    column: int
    width: int


def has_interval_lists(head: str) -> bool:
    """Whether a table's column of intervals holds several in one cell, or spills into further cells."""
    lines = head.split("\n", 3000)[:-1]
    heading = _heading(lines)
    if heading is None:
        return False
    rows = lines[heading.line + 1 :]
    cells = [values for line in rows if len(values := _split(line, heading)[1]) > 1]
    # 812,5 and 1 039 are single numbers.
    usual = [all(_is_usual(value) for value in values) for values in cells]
    return any(map(_BRACKETED.search, rows[:50])) or (bool(cells) and sum(usual) > 0.9 * len(usual))


def read_strap_log(blocks: Iterator[str], request: Request) -> Recording:
    """Read it as the table that has a row for each interval."""
    lines = next(blocks).split("\n")[:-1]
    heading = _heading(lines)
    assert heading is not None

    def spread(rows: list[str]) -> str:
        return "".join(
            "\t".join([*cells[: heading.column], value, *cells[heading.column + 1 :]]) + "\n"
            for cells, values in (_split(row, heading) for row in rows)
            for value in values
        )

    titles = "\t".join(split_line(lines[heading.line], heading.separator))
    head = "\n".join([*lines[: heading.line], titles, spread(lines[heading.line + 1 :])])
    return read_text_table(chain([head], (spread(block.split("\n")) for block in blocks)), request)


def _heading(lines: list[str]) -> _Heading | None:
    for index, line in enumerate(lines[:20]):
        if len(line) < 500 and re.search("(?i)rr|r-r|ibi", line):
            separator = max(",;\t", key=line.count)
            titles = split_line(line.rstrip(separator), separator)
            named = [column for column, title in enumerate(titles) if names_intervals(title)]
            if len(named) == 1 and len(titles) > 1:
                return _Heading(index, separator, named[0], len(titles))
    return None


def _split(line: str, heading: _Heading) -> tuple[list[str], list[str]]:
    """A row's cells, one for each heading, and the numbers in its cell of intervals."""
    line = _BRACKETED.sub(lambda found: re.sub("[,;\t]", " ", found[1]), line)
    cells = split_line(line, heading.separator)
    stop = None if heading.column == heading.width - 1 else heading.column + 1
    values = re.findall(r'[^\s,;|"]+', " ".join(cells[heading.column : stop]))
    return cells[: heading.width], values


def _is_usual(value: str) -> bool:
    return bool(re.fullmatch(r"\d{3,4}(\.\d+)?", value)) and _USUAL_MS[0] <= float(value) <= _USUAL_MS[1]
