"""A table of record, label and optionally person, as people and spreadsheets save it."""

import csv
import io
import re
import unicodedata
from pathlib import Path
from typing import NamedTuple

from afdl.errors import AfdlError
from afdl.records.text.encoding import text_blocks

MAX_TABLE_BYTES = 64 << 20

_SPELLINGS = {
    "AFIB": "a af afib atrialfibrillation fibrillation fa vhf true yes y positive",
    "N": "n normal nsr sr sinus sinusrhythm normalsinus normalsinusrhythm normalrhythm healthy "
    "nonaf notaf noaf nonafib notafib noafib false no negative",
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
_NUMBER = re.compile(r"[-+]?\d+([.,]\d*)?([eE][-+]?\d+)?")
_FLAG = re.compile(f"{_NUMBER.pattern}|true|false|yes|no", re.IGNORECASE)
_TITLE_ROWS = 50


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
    text = _text(path)
    readings = [_rows(text, separator) for separator in ",;\t| " if separator in text]
    rows = max(readings or [[]], key=_usable_count)
    if not _usable_count(rows):
        raise AfdlError(
            f"{path}: no row has a record and a known label. Write rows of record, label and optionally "
            "person, with the labels N, AF, other or noisy."
        )
    _refuse_unexplained_flags(path, [row for _, row in rows])
    return _checked(path, rows)


def _text(path: Path) -> str:
    try:
        if path.stat().st_size > MAX_TABLE_BYTES:
            raise AfdlError(f"{path}: a table of labels may have at most {MAX_TABLE_BYTES >> 20} MiB.")
        content = path.read_bytes()
    except OSError as error:
        raise AfdlError(f"{path}: can't be read ({error.strerror}). Check data.labels.") from error
    try:
        return "".join(text_blocks(io.BytesIO(content)))
    except AfdlError as error:
        raise AfdlError(f"{path}: is empty, or is not text. Save the labels as CSV.") from error


def _usable_count(rows: list[tuple[int, LabelRow]]) -> int:
    return sum(bool(row.record and (_label(row.label) if row.label else row.person)) for _, row in rows)


def _refuse_unexplained_flags(path: Path, rows: list[LabelRow]) -> None:
    """Under a heading such as `normal` or `sex`, 1 does not mean AF."""
    first, *others = rows
    is_heading = not _label(first.label) or re.fullmatch(
        "|".join(_HEADINGS["record"]), _squeezed(first.record)
    )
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
        if not label and _NUMBER.fullmatch(row.label):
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
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        lines = [(reader.line_num, [_trimmed(cell) for cell in cells]) for cells in reader]
    except csv.Error:
        return []
    lines = [(line, cells) for line, cells in lines if any(cells)]
    columns, headings = {"record": 0, "label": 1, "person": 2}, None
    for index, (_, cells) in enumerate(lines[:_TITLE_ROWS]):
        # A heading such as "AF?" could be a slip in a row, so below real rows it takes two headings.
        if named := _columns(cells, least=1 + any(_label("".join(above[1:2])) for _, above in lines[:index])):
            columns, headings, lines = named, cells, lines[index + 1 :]
            break

    places = [columns.get(name, -1) for name in LabelRow._fields]

    def row(cells: list[str]) -> LabelRow:
        record, label, person = (cells[place] if 0 <= place < len(cells) else "" for place in places)
        return LabelRow(record.replace("\\", "/"), label, person or None)

    rows = [
        (line, row(cells)) for line, cells in lines if cells != headings and not re.match(r"#( |$)", cells[0])
    ]
    while rows and not headings and not (rows[0][1].label or rows[0][1].person):
        del rows[0]
    return rows


def _columns(cells: list[str], least: int) -> dict[str, int] | None:
    """Where each column is, if these cells are headings, with at least `least` known ones."""
    headings = [_squeezed(cell) for cell in cells]
    columns = {}
    for name, patterns in _HEADINGS.items():
        matches = (
            i for pattern in patterns for i, text in enumerate(headings) if re.fullmatch(pattern, text)
        )
        if (index := next(matches, None)) is not None:
            columns[name] = index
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


def _squeezed(heading: str) -> str:
    return re.sub(r"[(\[].*|[\W_]", "", heading).casefold()


def _trimmed(cell: str) -> str:
    """Without padding, and without the marks that make a spreadsheet keep leading zeros."""
    return re.sub(r"""^="(.*)"$|^'(.*?)'?$""", lambda quoted: quoted[1] or quoted[2] or "", cell.strip())


def _label(text: str) -> str:
    """The label that `text` spells, or an empty string."""
    text = unicodedata.normalize("NFKC", text)
    if _NUMBER.fullmatch(text):
        return {0.0: "N", 1.0: "AFIB"}.get(float(text.replace(",", ".")), "")
    return _LABELS.get(re.sub(r"[\s_()-]", "", text).casefold(), "")
