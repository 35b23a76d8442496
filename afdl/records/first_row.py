"""Where the text above a table ends and its rows begin."""

import re

from afdl.records.dialect import CellKind, cell_kind, split_line
from afdl.records.headings import is_time, is_unit, names_intervals
from afdl.records.labels import without_names
from afdl.records.numerals import bare

_ROWS_THAT_BEGIN_DATA = 3


def find_first_row(lines: list[str], filled: list[int], separator: str, kinds: list[CellKind]) -> int | None:
    """The first line of data, if there is one. `filled` lists the lines that hold anything."""
    run: list[int] = []
    for index in filled:
        run = [*run, index] if _is_data(lines[index], separator, kinds) else []
        if len(run) == _ROWS_THAT_BEGIN_DATA:
            break
    if not run:
        return None
    if _numbers_columns([_cells(lines[index], separator) for index in run[:2]]):
        return run[0] + 1
    return _above_stray_text(lines, run, separator)


def _is_data(line: str, separator: str, kinds: list[CellKind]) -> bool:
    found = [cell_kind(cell) for cell in split_line(line, separator)[: len(kinds)]]
    pairs = [pair for pair in zip(found, kinds, strict=False) if pair[1] in ("number", "clock")]
    is_placed = len(pairs) > 1 and pairs[0][0] == pairs[0][1] and found.count("text") < 2
    return is_placed or (bool(pairs) and all(kind in (wanted, "missing") for kind, wanted in pairs))


def _numbers_columns(rows: list[list[str]]) -> bool:
    """pandas heads unnamed columns with their numbers, and its index with nothing."""
    cells = rows[0]
    numbers = [str(number) for number in range(len(cells))]
    if cells == numbers == ["0", "1"]:  # A row of data too, unless the time or count then begins again.
        return len(rows) > 1 and bool(re.fullmatch(r"0([.,]0*)?", rows[1][0]))
    return (len(cells) > 1 and cells == ["", *numbers[:-1]]) or (len(cells) > 2 and cells == numbers)


def _above_stray_text(lines: list[str], run: list[int], separator: str) -> int:
    """Text in place of the first samples looks like a title, and to drop it would shift every time.

    It belongs to the data when it repeats, or lies under a row of data, a heading or a watch's unit.
    """
    shapes = {_shape(lines[index]) for index in run}
    first = top = run[0]
    while top:
        line = lines[top - 1]
        is_words = _is_words(line, separator)
        if _shape(line) in shapes or (is_words and lines[max(0, top - 2) : top + 1].count(line) > 1):
            first = top = top - 1
        elif is_words and not _names_a_column(line):
            top -= 1
        else:
            break
    over = next((line for line in reversed(lines[:top]) if line.strip(',;\t| "')), "")
    cells = [cell for cell in _cells(over, separator or ",") if cell]
    is_under_unit = len(cells) == 2 and is_unit(cells[1]) and over != lines[top - 1]
    return top if is_under_unit or (cells and all(map(_names_a_column, cells))) else first


def _is_words(line: str, separator: str) -> bool:
    """Whether a line is one cell of words, and no comment, setting or rule."""
    cells = [cell for cell in _cells(line, separator) if cell]
    return len(cells) == 1 and bool(re.fullmatch(r"[^\W\d_][^\d:=,;\t]*", cells[0]))


def _names_a_column(cell: str) -> bool:
    cell = bare(cell.strip(",;\t| "))
    return without_names(cell) == cell or is_unit(cell) or is_time(cell) or names_intervals(cell)


def _shape(line: str) -> str:
    return re.sub(r"-?\d+", "0", line.strip())


def _cells(line: str, separator: str) -> list[str]:
    return [bare(cell) for cell in split_line(line, separator)]
