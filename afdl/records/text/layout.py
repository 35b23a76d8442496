"""Where a table's data begin, and what its columns are called."""

import re
from collections import Counter
from dataclasses import dataclass

from afdl.errors import AfdlError
from afdl.records.channel_labels import ChannelType, channel_type, millivolts_per, without_names
from afdl.records.limits import MAX_CHANNELS, check_count
from afdl.records.request import ACCEPTED
from afdl.records.text.dialect import ONE_COLUMN, SPACES, CellKind, cell_kind, find_separator, split_line
from afdl.records.text.headings import is_any_unit, is_index, is_time, is_unit, names_intervals, unit_of
from afdl.records.text.numerals import bare, is_missing

_SAMPLED_ROWS = 200


@dataclass(frozen=True)
class Layout:
    """The shape of a table."""

    separator: str
    first_row: int
    """The line on which the data begin, counted from 0."""
    kinds: list[CellKind]
    headings: list[str]
    """One for each column, with the unit where a row of units gives it."""
    preamble: list[str]
    """The lines above the headings."""


def find_layout(lines: list[str]) -> Layout:
    """Work out the layout from the first lines of a file."""
    filled = [index for index, line in enumerate(lines) if line.strip(',;\t| "')]
    body = [lines[index] for index in _sampled_rows(lines, filled)]
    if not body:
        raise _no_table()
    wordy = (lines[index] for index in reversed(filled[: min(100, len(filled) - len(body))]))
    separator = find_separator(body, next((line for line in wordy if _has_words(line)), ""))
    kinds = _column_kinds([split_line(line, separator) for line in body])
    first_row = find_first_row(lines, filled, separator, kinds) if "number" in kinds else None
    if first_row is None:
        raise _no_table()
    above = [lines[index] for index in filled if index < first_row]
    headings, heading_lines = _headings(above, separator, len(kinds))
    if len(headings) > len(kinds):
        kinds += ["missing"] * (len(headings) - len(kinds))
    if separator == "," and not any(headings) and above:
        _refuse_split_decimals(body, above[-1])
    # Empty rows under the headings belong to the data, as they may be a gap.
    first_row = max((index + 1 for index in filled if index < first_row), default=0)
    if above and not any(headings) and [line == '""' for line in lines[first_row:][:2]] == [True, False]:
        first_row += 1  # How a CSV writer puts an empty row under a title.
    return Layout(separator, first_row, kinds, headings, above[: len(above) - heading_lines])


def _no_table() -> AfdlError:
    return AfdlError(f"it is a text file with no table of numbers in it; {ACCEPTED}")


def _has_words(line: str) -> bool:
    return bool(re.search(r"[^\W\d_eETZ]", line)) and not is_missing(line)


def _sampled_rows(lines: list[str], filled: list[int]) -> list[int]:
    """Rows from all over the data, with few or none from a header or footer."""
    step = len(filled) // (4 * _SAMPLED_ROWS) + 1
    rows = [k for k in filled[::step] if re.search(r"\d", lines[k]) and lines[k].lstrip()[:1] not in "#%"]
    rows = rows or [index for index in filled[::step] if "nan" in lines[index].lower().split(",")]
    plain = [index for index in rows if not _has_words(lines[index])]
    rows = plain if len(plain) > len(rows) / 4 else rows[len(rows) // 3 :]
    # A column that is filled only now and then, as stamps may be, is at least filled in the first row.
    opening = [k for k in filled[:100] if re.search(r"\d", lines[k]) and not _has_words(lines[k])][:3]
    return sorted({*opening, *rows[:: len(rows) // _SAMPLED_ROWS + 1]})


def _column_kinds(rows: list[list[str]]) -> list[CellKind]:
    widths = sorted(len(row) for row in rows)
    width = widths[len(widths) * 9 // 10]
    check_count(width, MAX_CHANNELS, "columns")
    kinds: list[CellKind] = []
    for column in range(width):
        cells = [row[column] for row in rows if column < len(row)]
        counts = Counter("number" if bare(cell).lower() == "nan" else cell_kind(cell) for cell in cells)
        del counts["missing"]
        # A column of numbers with much text in it is refused later, rather than passed over here.
        counts["number"] *= 8
        kinds.append(counts.most_common(1)[0][0] if counts.total() else "missing")
    while kinds and kinds[-1] == "missing":
        kinds.pop()
    return kinds


def _headings(above: list[str], separator: str, width: int) -> tuple[list[str], int]:
    """The heading of each column, and how many lines at the end of `above` they take."""
    for skipped in range(min(4, len(above))):
        if width > 1 and _is_setting([bare(cell) for cell in split_line(above[-1 - skipped], separator)]):
            break
        cells = _heading_cells(above[-1 - skipped], separator, width)
        if cells is None:
            continue
        titles = _heading_cells(above[-2 - skipped], separator, width) if len(above) > skipped + 1 else None
        if titles and sum(map(is_any_unit, cells)) >= max(1, sum(not is_missing(cell) for cell in cells) - 1):
            units = cells + [""] * len(titles)
            cells = [
                f"{t} ({u.strip('()[]')})" if is_any_unit(u) else t
                for t, u in zip(titles, units, strict=False)
            ]
            return cells, 0 if skipped else 2
        return cells, 0 if skipped else 1
    return [""] * width, 0


def _heading_cells(line: str, separator: str, width: int) -> list[str] | None:
    """The cells of a line that can head `width` columns."""
    line = line.lstrip("#% ")
    if "{" in line:
        return None
    if width == 1:
        cells = [bare(cell) for cell in split_line(line, separator or ",") if bare(cell)]
        title = bare(line.strip(",;\t| "))
        # The other columns may be empty all the way down.
        heads_more = len(cells) > 1 and separator not in (ONE_COLUMN, SPACES)
        if heads_more and (
            channel_type(cells[0]) == ChannelType.ECG or (is_time(cells[0]) and not re.search(r"\d", line))
        ):
            return cells
        if re.search(r"[:=,;\t]", title) and not (
            is_unit(cells[-1]) and channel_type(cells[0]) == ChannelType.ECG
        ):
            return None
        has_unit = millivolts_per(unit_of(title)) or (unit_of(title) and re.search(r"^\S+$|[)\]]$", title))
        describes = without_names(title) or has_unit or names_intervals(title)
        return [title] if describes and _has_words(title) and not re.search(r"\d\s*Hz", title, re.I) else None
    if separator == SPACES:
        options = [
            re.split(r"\s{2,}", line.strip()),
            re.findall(r'"[^"]*"|\S+(?:\s+[(\[][^)\]]*[)\]])?', line),
        ]
        cells = next((option for option in options if len(option) == width), [])
    else:
        cells = split_line(line, separator)
    cells = [bare(cell)[:200] for cell in cells[: MAX_CHANNELS + 1]]
    while len(cells) > width and not cells[-1]:
        cells.pop()
    # A rule, or a title that a spreadsheet padded with separators, heads nothing.
    named = [cell for cell in cells if re.search(r"[^\W\d_]", cell)]
    is_data = any(re.fullmatch(r"[-+]?\d+[.,]\d+", cell) for cell in cells)
    if is_data or len(cells) < width or not named or (len(named) == 1 and not any(cells[1:])):
        return None
    return cells


def _is_setting(cells: list[str]) -> bool:
    """Whether a line is a key and its value, such as `Unit,mV`."""
    if len(cells) < 2 or not cells[0] or cells[0][-1].isdigit():
        return False
    if is_time(cells[0]) or is_index(cells[0]) or is_any_unit(cells[0]):
        return False
    is_value = re.fullmatch(r"\d[\d.,/: -]+(h\w*z)?", cells[1], re.IGNORECASE)
    return bool(is_value) or is_unit(cells[1])


def _refuse_split_decimals(body: list[str], above: str) -> None:
    titles = len(split_line(above, ","))
    if titles > 1 and all("." not in line for line in body) and any(re.search(r",0\d", x) for x in body):
        raise AfdlError(
            f"its rows have more cells than its {titles} headings, as commas mark both columns and "
            "decimals; save it with semicolons between the columns, or with decimal points"
        )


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
