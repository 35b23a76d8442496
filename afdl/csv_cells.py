"""CSV text in which no cell runs as a formula when a spreadsheet opens it."""

import csv
import io
import math
import re
from collections.abc import Iterable
from numbers import Real

_FORMULA = re.compile(r"[\t\r\n]|\s*[=+\-@\uff1d\uff0b\uff0d\uff20]")
# Spreadsheets in many countries split at semicolons or tabs, whatever the quoting, which starts a new cell.
_INNER_FORMULA = re.compile(r"(?<=[;\t\r\n])(?=[ \"]*[=+\-@])")


def safe_cell(value: object) -> str:
    """One cell's text: numbers as they are, None and NaN empty, an apostrophe before a would-be formula."""
    if value is None:
        return ""
    if isinstance(value, Real):
        return "" if math.isnan(value) else str(value)
    text = str(value).encode(errors="backslashreplace").decode()
    text = _INNER_FORMULA.sub("'", text)
    return f"'{text}" if _FORMULA.match(text) else text


def csv_text(rows: Iterable[Iterable[object]]) -> str:
    """The rows, header first, as CSV. Pass numbers as numbers: the string "-1" is kept as text."""
    text = io.StringIO()
    csv.writer(text).writerows([safe_cell(value) for value in row] for row in rows)
    return text.getvalue()
