"""A table of record, label and optionally person, as people and spreadsheets save it."""

import csv
import io
import re
import unicodedata
from pathlib import Path
from typing import NamedTuple

from afdl.errors import AfdlError

MAX_TABLE_BYTES = 64 << 20

_SPELLINGS = {
    "AFIB": "a af afib atrialfibrillation fibrillation fa vhf 1 true yes y positive",
    "N": "n normal nsr sr sinus sinusrhythm normalsinus normalsinusrhythm normalrhythm healthy "
    "nonaf notaf noaf nonafib notafib noafib 0 false no negative",
    "OTHER": "o other otherrhythm afl flutter atrialflutter",
    "NOISE": "~ noise noisy toonoisy unreadable artifact artefact poorrecording",
}
_LABELS = {spelling: label for label, spellings in _SPELLINGS.items() for spelling in spellings.split()}
_ID = "(s|id|no|nr|num|number|code|name|path)?"
# For each column, patterns of its heading, the surest first.
_HEADINGS = {
    "label": (
        "(rhythm|class|af)?labels?",
        "rhythm|class|diagnos(is|e)|dx|category|target|(is|has)?af(ib)?|y",
    ),
    "person": (f"(person|patient|subject|participant|individual|user|pat|subj){_ID}|pid",),
    "record": (f"(ecg)?(file|path){_ID}", f"(record|recording|rec|ecg){_ID}", "name|id"),
}
_TITLE_ROWS = 50


class Row(NamedTuple):
    record: str
    label: str
    """`N`, `AFIB`, `OTHER` or `NOISE`."""
    person: str | None


class LabelTable(NamedTuple):
    rows: list[Row]
    faults: dict[str, str]
    """Why a row can't be used, by its record."""


def read_labels(path: Path) -> LabelTable:
    """Columns are found by their headings, or else taken in the order record, label, person."""
    try:
        if path.stat().st_size > MAX_TABLE_BYTES:
            raise AfdlError(f"{path}: a table of labels may have at most {MAX_TABLE_BYTES >> 20} MiB.")
        content = path.read_bytes()
    except OSError as error:
        raise AfdlError(f"{path}: can't be read ({error.strerror}). Check data.labels.") from error
    if content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise AfdlError(f"{path}: is a spreadsheet or a zip file. Save the labels as CSV.")
    text = content.decode("utf-8-sig")
    readings = (_rows(text, separator) for separator in ",;\t| ")
    rows = max(readings, key=lambda rows: sum(bool(row.record and _label(row.label)) for _, row in rows))
    if not any(_label(row.label) for _, row in rows):
        raise AfdlError(
            f"{path}: no row has a record and a known label. Write rows of record, label and optionally "
            "person, with the labels N, AF, other or noisy."
        )
    return _checked(path, rows)


def _checked(path: Path, rows: list[tuple[int, Row]]) -> LabelTable:
    kept: dict[str, Row] = {}
    faults = {}
    for line, row in rows:
        where, label = f"line {line} of {path.name}", _label(row.label)
        if not label and re.fullmatch(r"-?\d+([.,]\d+)?", row.label):
            # With a third number in use, 1 may well not mean AF.
            raise AfdlError(
                f"{path}: line {line} has the label {row.label}, and numbers may only be 1 (AF) and 0 "
                "(not AF). Write the labels as N, AF, other or noisy."
            )
        if not row.record:
            faults[f"line {line}"] = f"{where} names no record"
        elif not label:
            faults[row.record] = f"{where} has the label {row.label!r}; use N, AF, other or noisy"
        elif kept.setdefault(row.record, row._replace(label=label)) != row._replace(label=label):
            faults[row.record] = f"{where} gives it another label or person than an earlier line"
    return LabelTable([row for row in kept.values() if row.record not in faults], faults)


def _rows(text: str, separator: str) -> list[tuple[int, Row]]:
    """The rows below any title and headings, with their line numbers and their labels as written."""
    reader = csv.reader(io.StringIO(text, newline=None), delimiter=separator, skipinitialspace=True)
    try:
        lines = [(reader.line_num, [_trimmed(cell) for cell in cells]) for cells in reader]
    except csv.Error:
        return []
    lines = [(line, cells) for line, cells in lines if any(cells)]
    columns, headings = {"record": 0, "label": 1, "person": 2}, None
    for index, (_, cells) in enumerate(lines[:_TITLE_ROWS]):
        if named := _columns(cells):
            columns, headings, lines = named, cells, lines[index + 1 :]
            break

    def row(cells: list[str]) -> Row:
        record, label, person = (
            dict(enumerate(cells)).get(columns.get(name, -1), "") for name in Row._fields
        )
        return Row(record.replace("\\", "/"), label, person or None)

    rows = [(line, row(cells)) for line, cells in lines if cells != headings and cells[0][:1] != "#"]
    while rows and not headings and not rows[0][1].label:
        del rows[0]
    return rows


def _columns(cells: list[str]) -> dict[str, int] | None:
    """Where each column is, if these cells are headings."""
    headings = [re.sub(r"[\W_]|\(.*\)", "", re.sub(r"\s*[(\[].*", "", cell)).casefold() for cell in cells]
    columns = {}
    for name, patterns in _HEADINGS.items():
        matches = (
            i for pattern in patterns for i, text in enumerate(headings) if re.fullmatch(pattern, text)
        )
        if (index := next(matches, None)) is not None:
            columns[name] = index
    if "label" not in columns or (len(columns) == 1 and _label(cells[columns["label"]])):
        return None
    if "record" not in columns:
        others = [index for index, text in enumerate(headings) if text and index not in columns.values()]
        if not others and "person" not in columns:
            return None
        columns["record"] = others[0] if others[:1] == [0] or "person" not in columns else columns["person"]
    return columns


def _trimmed(cell: str) -> str:
    """Without padding, and without the marks that make a spreadsheet keep leading zeros."""
    cell = (
        unicodedata.normalize("NFC", cell).replace("\ufeff", "").replace("\u200b", "").strip().strip("\x1a")
    )
    return re.sub(r"""^="(.*)"$|^'(.*?)'?$""", lambda quoted: quoted[1] or quoted[2] or "", cell)


def _label(text: str) -> str | None:
    if number := re.fullmatch(r"([01])[.,]0+", text):
        return _LABELS[number[1]]
    return None if re.match(r"-\d", text) else _LABELS.get(re.sub(r"[\s_()-]", "", text).casefold())
