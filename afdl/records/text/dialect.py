"""How a table's lines divide into cells."""

import csv
import re
from itertools import pairwise, zip_longest
from typing import Literal

from afdl.errors import AfdlError
from afdl.records.channel_labels import millivolts_per, without_names
from afdl.records.text.headings import is_time, is_unit
from afdl.records.text.numerals import bare, is_missing, split_number
from afdl.records.text.stamps import is_clock

CellKind = Literal["number", "clock", "text", "missing"]
ONE_COLUMN = ""
SPACES = " "
_SPLIT_FRACTION = re.compile(r'^"?(-?\d+)(?:"?[;\t] ?"?|", ?"|, )(\d+)"?$', re.MULTILINE)
_QUOTED = re.compile(r'"[^"]*"')
_QUOTED_LINE = re.compile(r'^"((?:[^"\n]|"")+)"$', re.MULTILINE)


def cell_kind(cell: str) -> CellKind:
    """What one cell holds."""
    if is_missing(cell):
        return "missing"
    # The clock goes first, since 20240301090000.004 is a number too.
    return "clock" if is_clock(cell) else "number" if split_number(cell) else "text"


def split_line(line: str, separator: str) -> list[str]:
    """The cells of one line."""
    if separator == ONE_COLUMN:
        return [line.strip(",;\t ")]
    if '"' not in line:
        return line.split() if separator == SPACES else line.split(separator)
    if separator == SPACES:
        return re.findall(r'"[^"]*"|\S+', line)
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    except csv.Error:
        return line.split(separator)
    return cells or [""]


def split_columns(block: str, separator: str, width: int) -> list[list[str]]:
    """The first `width` columns of a block of lines, with empty cells where a row is short."""
    rows = block.count("\n")
    if separator == ONE_COLUMN:
        lines = block.split("\n")[:rows]
        is_padded = any(mark in block for mark in (",\n", ";", "\t"))
        return [[line.strip(",;\t ") for line in lines] if is_padded else lines]
    if '"' not in block:
        # One split of the whole block is much faster, and is right if every line end falls in step.
        cells = block.replace("\n", f"{separator}\0{separator}").split(separator.strip(" ") or None)
        stride = cells.index("\0") + 1
        if stride > width and cells[stride - 1 :: stride] == ["\0"] * rows:
            return [cells[column : rows * stride : stride] for column in range(width)]
    split = [split_line(line, separator)[:width] for line in block.split("\n")[:rows]]
    columns = [list(column) for column in zip_longest(*split, fillvalue="")]
    return columns + [[""] * rows] * (width - len(columns))


def has_split_fractions(head: str) -> bool:
    """Whether a spreadsheet has saved one column with decimal commas as two, as in `-12;045`."""
    lines = head[-4000:].split("\n")[1:]
    pairs = _SPLIT_FRACTION.findall("\n".join(lines))
    return (
        len(pairs) > 0.9 * len(lines)
        and any(whole[0] == "-" for whole, _ in pairs)
        and any(re.match(r"0\d", fraction) for _, fraction in pairs)
    )


def join_fractions(block: str) -> str:
    """Undo what `has_split_fractions` finds."""
    return _SPLIT_FRACTION.sub(r"\1,\2", block)


def swapped_separator(head: str) -> str | None:
    """The separator of a watch's file whose two columns have changed places, as `µV,Unit` shows.

    A decimal comma is such a border too, so there the fraction of each sample stands before its whole part.
    """
    lines = head[:4000].split("\n")[:40]
    for line in lines[3:]:
        pair = re.fullmatch(r'"?(\w+)"?([,;\t])"?([^\W\d]+)"?[,;\t]*', line)
        if (
            pair
            and millivolts_per(pair[1])
            and not (is_unit(pair[3]) or is_time(pair[3]) or without_names(pair[3]))
        ):
            return pair[2]
    return None


def swap_columns(block: str, separator: str) -> str:
    """Undo what `swapped_separator` finds."""
    cell = rf'("[^"\n]*"|[^{separator}\n]*)'
    return re.sub(rf"(?m)^{cell}{separator}{cell}", rf"\2{separator}\1", block)


def has_quoted_rows(head: str) -> bool:
    """Whether a spreadsheet has taken each whole row for one cell, as in `"0.004,0.65"`."""
    lines = head[-4000:].split("\n")[1:-1]
    rows = [row for row in _QUOTED_LINE.findall("\n".join(lines)) if re.search("[,;\t]", row)]
    return len(rows) > 0.9 * len(lines) and sum(split_number(row) is None for row in rows) > len(rows) / 2


def unquote_rows(block: str) -> str:
    """Undo what `has_quoted_rows` finds."""
    return _QUOTED_LINE.sub(lambda row: row[1].replace('""', '"'), block)


def find_separator(body: list[str], above: str) -> str:
    """The separator of these rows of data. `above` is the last line of text over them."""
    unquoted = [_QUOTED.sub("0", line).strip(" ") for line in body]

    def usual(pattern: str) -> bool:
        return sum(bool(re.search(pattern, line)) for line in unquoted) > len(body) / 2

    # A tab that only pads a comma, or the ends of a line, separates nothing.
    tab_is_padding = usual(r",\t|^\t*[^\t]*\.\d+,[^\t]*\t*$")
    for separator in ";|" if tab_is_padding else ";\t|":
        if usual(re.escape(separator)):
            return separator
    lone = [split_number(line.rstrip(",")) is not None for line in body]
    if sum(lone) >= 0.98 * len(body) - 1 and sum(lone) > len(body) / 2:
        numbers = [line.rstrip(",") for line, is_lone in zip(unquoted, lone, strict=True) if is_lone]
        if all(re.search(r"\d \d", number) for number in numbers):
            return SPACES
        return ONE_COLUMN if _is_one_column(numbers, above) else ","
    cells = [line.split() for line in unquoted]
    spaced = sum(len(row) > 1 and all(_is_value(cell) for cell in row[-2:]) for row in cells)
    if usual(",") and (spaced <= len(body) / 2 or usual(r", |\.\d+,|:\d\d,\S*$")):
        return ","
    return SPACES if usual(r"\S\s+\S") else "," if any("," in line for line in unquoted) else ONE_COLUMN


def _is_value(cell: str) -> bool:
    return split_number(cell) is not None or is_clock(cell)


def _is_one_column(numbers: list[str], above: str) -> bool:
    """Whether lines like `519,378` are one number with a decimal comma, or two integers."""
    pairs = [number.split(",", 1) for number in numbers if "," in number]
    titles = [bare(cell) for cell in split_line(above, ",") if bare(cell)]
    if len(titles) > 1 and is_time(titles[0]) and not re.search(r"\d", above):
        return False
    if len(pairs) < 0.95 * len(numbers) or not pairs:
        return True
    if any(re.match(r"0\d", second) or first == "-0" for first, second in pairs):
        return True
    firsts = [int(re.sub(r"[^\d-]", "", first) or 0) for first, _ in pairs]
    if len(set(firsts)) > 3 and all(before <= after for before, after in pairwise(firsts)):
        return False
    if len(titles) == 1 or (len(titles) == 2 and len(titles[1]) == 2 and titles[1][1] in "Vs"):
        return True
    if set(firsts) <= {0, 1, 2} or all(len(second) == 1 for _, second in pairs):
        return len(titles) != 2 or set(firsts) <= {0, 1, 2}
    # One fraction in ten begins with 0, and no integer does.
    if len(titles) == 2 or len(pairs) >= 60:
        return False
    raise AfdlError(
        "its lines could each be two integers or one number with a decimal comma; add a heading line, "
        "or save it with decimal points"
    )
