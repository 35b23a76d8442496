"""A table of record, label and optionally person, as people and spreadsheets save it."""

import re
from pathlib import Path
from typing import NamedTuple

from afdl.data.sources.tables.cells import (
    HEADINGS,
    MAX_TABLE_BYTES,
    NUMBER,
    SEPARATORS,
    TITLE_ROWS,
    find_columns,
    is_comment,
    rhythm_of,
    split_lines,
    squeezed,
    table_text,
)
from afdl.errors import AfdlError

__all__ = ["MAX_TABLE_BYTES", "LabelRow", "LabelTable", "read_labels"]

_FLAG = re.compile(f"{NUMBER.pattern}|true|false|yes|no", re.IGNORECASE)


class LabelRow(NamedTuple):
    record: str
    label: str
    """`N`, `AFIB`, `OTHER` or `NOISE`; empty where the record's own annotations are to serve."""
    person: str | None


class LabelTable(NamedTuple):
    rows: list[LabelRow]
    faults: dict[str, str]
    """Why a row can't be used, by its record."""


def read_labels(path: Path) -> LabelTable:
    """Columns are found by their headings, or else taken in the order record, label, person."""
    text = table_text(path)
    readings = [_rows(text, separator) for separator in SEPARATORS if separator in text]
    rows = max(readings or [[]], key=_usable_count)
    if not _usable_count(rows):
        raise AfdlError(
            f"{path}: no row has a record and a known label. Write rows of record, label and optionally "
            "person, with the labels N, AF, other or noisy."
        )
    _refuse_unexplained_flags(path, [row for _, row in rows])
    return _checked(path, rows)


def _usable_count(rows: list[tuple[int, LabelRow]]) -> int:
    return sum(bool(row.record and (_label(row.label) if row.label else row.person)) for _, row in rows)


def _refuse_unexplained_flags(path: Path, rows: list[LabelRow]) -> None:
    """Under a heading such as `normal` or `sex`, 1 does not mean AF."""
    first, *others = rows
    is_heading = not _label(first.label) or re.fullmatch("|".join(HEADINGS["record"]), squeezed(first.record))
    if first.label and is_heading and others and all(_FLAG.fullmatch(row.label) for row in others):
        raise AfdlError(
            f"{path}: it is not clear that 1 or yes under {first.label!r} means AF. If it does, name that "
            "column label. If not, write the labels as N, AF, other or noisy."
        )


def _checked(path: Path, rows: list[tuple[int, LabelRow]]) -> LabelTable:
    kept: dict[str, LabelRow] = {}
    faults = {}
    for line, row in rows:
        where, label = f"line {line} of {path.name}", _label(row.label)
        if not label and NUMBER.fullmatch(row.label):
            # With a third number in use, 1 may well not mean AF.
            raise AfdlError(
                f"{path}: line {line} has the label {row.label}, and numbers may only be 1 (AF) and 0 "
                "(not AF). Write the labels as N, AF, other or noisy."
            )
        if not row.record:
            faults[f"line {line}"] = f"{where} names no record"
        elif row.label and not label:
            faults[row.record] = f"{where} has the label {row.label!r}; use N, AF, other or noisy"
        elif kept.setdefault(row.record, row._replace(label=label)) != row._replace(label=label):
            faults[row.record] = f"{where} gives it another label or person than an earlier line"
    return LabelTable([row for row in kept.values() if row.record not in faults], faults)


def _rows(text: str, separator: str) -> list[tuple[int, LabelRow]]:
    """The rows below any title and headings, with their line numbers and their labels as written."""
    lines = split_lines(text, separator)
    columns, headings = {"record": 0, "label": 1, "person": 2}, None
    for index, (_, cells) in enumerate(lines[:TITLE_ROWS]):
        # A heading such as "AF?" could be a slip in a row, so below real rows it takes two headings.
        if named := _columns(cells, least=1 + any(_label("".join(above[1:2])) for _, above in lines[:index])):
            columns, headings, lines = named, cells, lines[index + 1 :]
            break

    places = [columns.get(name, -1) for name in LabelRow._fields]

    def row(cells: list[str]) -> LabelRow:
        record, label, person = (cells[place] if 0 <= place < len(cells) else "" for place in places)
        return LabelRow(record.replace("\\", "/"), label, person or None)

    rows = [(line, row(cells)) for line, cells in lines if cells != headings and not is_comment(cells)]
    while rows and not headings and not (rows[0][1].label or rows[0][1].person):
        del rows[0]
    return rows


def _columns(cells: list[str], least: int) -> dict[str, int] | None:
    """Where each column is, if these cells are headings, with at least `least` known ones."""
    headings, columns = [squeezed(cell) for cell in cells], find_columns(cells, HEADINGS)
    if "label" not in columns:
        return columns if columns.keys() == {"record", "person"} and sum(map(bool, cells)) == 2 else None
    if len(columns) < least or (len(columns) == 1 and _label(cells[columns["label"]])):
        return None
    if "record" not in columns:
        others = [index for index, text in enumerate(headings) if text and index not in columns.values()]
        if not others and "person" not in columns:
            return None
        columns["record"] = others[0] if others[:1] == [0] or "person" not in columns else columns["person"]
    return columns


def _label(text: str) -> str:
    """The label of a whole recording, among which flutter is another rhythm, as in cinc2017."""
    rhythm = rhythm_of(text)
    return "OTHER" if rhythm == "AFL" else rhythm
