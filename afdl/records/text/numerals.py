"""Cells of text to numbers, with either decimal mark and any thousands separator."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from afdl.records.channel_labels import millivolts_per

MISSING = frozenset(
    {"", "nan", "-nan", "+nan", "na", "n/a", "#n/a", "#nv", "<na>", "null", "none", "nil", "missing"}
    | {"-", "--", "---", "\u2014", "?", ".", "inf", "-inf", "+inf", "#num!", "#value!", "#div/0!"}
)
_DIGITS = r"\d{1,3}(?:[.,'\u2019 \xa0]\d{3})+(?:[.,]\d*)?|\d+(?:[.,]\d*)?|[.,]\d+"
_NUMBER = re.compile(rf"([-+]?(?:{_DIGITS})(?:[eE][-+]?\d+)?)\s*([^\W\d_]{{1,4}})?")
_GROUPING = re.compile("['\u2019 \xa0]")


def bare(cell: str) -> str:
    """A cell without the space and quotes around it, or a spreadsheet's text marker."""
    return cell.strip().lstrip("=").strip("\"'").strip()


def split_number(cell: str) -> tuple[str, str] | None:
    """The number in a cell and its unit, if any; None for other text."""
    match = _NUMBER.fullmatch(bare(cell)) if len(cell) < 100 else None
    if match is None or not (match[2] in (None, "s", "ms") or millivolts_per(match[2])):
        return None
    return match[1], match[2] or ""


def is_missing(cell: str) -> bool:
    """Whether a cell is empty or says that it is."""
    return bare(cell).lower() in MISSING


def decimal_mark(cells: Sequence[str]) -> str | None:
    """The decimal mark of a column; None while it has shown only plain integers."""
    joined = "\n".join(cells)
    if "." not in joined and "," not in joined:
        return None
    marked = [cell for cell in cells if "." in cell or "," in cell]
    numbers = [found[0] for cell in marked[:: len(marked) // 300 + 1] if (found := split_number(cell))]
    votes = [mark for number in numbers if (mark := _evident_mark(number))]
    if votes or not numbers:
        return max(".,", key=votes.count) if votes else None
    # Every one is like 1.039. Among values like 617 that is a thousand; among its own kind, a fraction.
    mark, other = (".", ",") if "." in numbers[0] else (",", ".")
    return other if re.search(r"(?m)^[ \"'+-]*\d{3}[ \"']*(ms)?$", joined) else mark


def _evident_mark(number: str) -> str | None:
    last = max(".,", key=number.rfind)
    if number.count(last) > 1:
        return "," if last == "." else "."
    return None if re.fullmatch(r"[-+]?[1-9]\d{0,2}[.,]\d{3}", number) else last


class NumberColumn:
    """Converts one column, a block of cells at a time, and remembers how it writes numbers."""

    def __init__(self) -> None:
        self._decimal: str | None = None

    def convert(self, cells: Sequence[str]) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
        """The values, NaN where there is none, and which cells hold text that is no number."""
        self._decimal = self._decimal or decimal_mark(cells)
        plain = cells
        if self._decimal == ",":
            # A point must not reach float(), which would take a thousands separator for a fraction.
            plain = "\n".join(cells).replace(".", ";").replace(",", ".").split("\n")
        values, is_text = np.empty(len(cells)), np.zeros(len(cells), bool)
        for start in range(0, len(cells), 2048):
            stop = min(start + 2048, len(cells))
            try:
                values[start:stop] = np.fromiter(map(float, plain[start:stop]), float, stop - start)
            except ValueError:
                for index in range(start, stop):
                    try:
                        values[index] = float(plain[index])
                    except ValueError:
                        values[index] = self._value(cells[index])
                        is_text[index] = np.isnan(values[index]) and not is_missing(cells[index])
        values[~(np.abs(values) < 1e30)] = np.nan
        return values, is_text

    def _value(self, cell: str) -> float:
        found = split_number(cell)
        if found is None:
            return np.nan
        number = _GROUPING.sub("", found[0])
        decimal = (_evident_mark(number) if "." in number or "," in number else None) or self._decimal or "."
        try:
            return float(number.replace("." if decimal == "," else ",", "").replace(",", "."))
        except ValueError:
            return np.nan
