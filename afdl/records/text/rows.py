"""Reading all the rows of a table whose layout is known."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from afdl.errors import AfdlError
from afdl.records.streams import Spool
from afdl.records.text.columns import Roles
from afdl.records.text.dialect import ONE_COLUMN, cell_kind, split_columns
from afdl.records.text.layout import Layout
from afdl.records.text.numerals import NumberColumn
from afdl.records.text.stamps import ClockColumn

MEMORY_BYTES = 2**27
LONGEST_LAYOUT_RUN = 5
"""More empty rows than this in a row are missing samples."""
LONGEST_TOP_MARGIN = 20
"""The same, above the first row."""
MOST_TEXT_SHARE = 0.2


@dataclass(frozen=True)
class Rows:
    """The numbers of a table, without the rows that hold none."""

    signals: list[Spool]
    stamps: Spool | None
    empty_rows: NDArray[np.int64]
    """For each empty row that was left out, how many rows were kept before it."""
    text_rows: NDArray[np.int64]
    """The same for rows of text, other than comments and repeated headings."""
    warnings: tuple[str, ...]

    def missing_rows(self) -> NDArray[np.int64]:
        """Those of the rows left out that stand for a sample, in a table with no times to tell by.

        In one column an empty cell and a blank line look the same. A few, or evenly spaced ones, are
        layout; a long run, or many at uneven places, are missing samples. Any at the end are padding.
        """
        count = len(self.signals[0])
        places, lengths = np.unique(self.empty_rows[self.empty_rows < count], return_counts=True)
        if len(places) > 0.4 * count:  # Double spacing, where a missing sample adds two lines.
            spacing = int(np.median(lengths))
            lengths = np.where(places > 0, np.maximum(0, lengths - spacing) // (spacing + 1), 0)
        else:
            is_short = lengths <= LONGEST_LAYOUT_RUN
            spacings = np.diff(places[is_short])
            is_scattered = len(spacings) >= 20 and np.mean(spacings == np.median(spacings)) < 0.5
            lengths[np.where(places == 0, lengths <= LONGEST_TOP_MARGIN, is_short & (not is_scattered))] = 0
        return np.sort(np.concatenate((np.repeat(places, lengths), self.text_rows[self.text_rows < count])))


def read_rows(blocks: Iterable[str], layout: Layout, roles: Roles, header: set[str]) -> Rows:
    """Convert the signal and time columns. `header` holds lines that may be repeated further down."""
    positions = roles.signals + ([roles.time.position] if roles.time else [])
    converters = [ClockColumn() if layout.kinds[k] == "clock" else NumberColumn() for k in positions]
    memory_bytes = MEMORY_BYTES // len(positions)
    spools = [Spool(np.float32 if k in roles.signals else np.float64, memory_bytes) for k in positions]
    empty_rows, text_rows, text_cells = [np.empty(0, np.int64)], [np.empty(0, np.int64)], 0
    for block in blocks:
        cells = split_columns(block, layout.separator, max(positions) + 1)
        converted = [each.convert(cells[k]) for each, k in zip(converters, positions, strict=True)]
        values, is_text = np.array([pair[0] for pair in converted]), np.array([pair[1] for pair in converted])
        is_void = np.isnan(values).all(axis=0)
        # A footer such as "Mean,0.3" has a number, but text where the first number or the time should be.
        is_note = (is_void & is_text.any(axis=0)) | is_text[-1 if roles.time else 0]
        if layout.kinds[0] == "clock" and 0 not in positions:
            is_note[-5:] |= [cell_kind(cell) == "text" for cell in cells[0][-5:]]
        is_empty, is_comment = np.zeros_like(is_void), np.zeros_like(is_void)
        if is_void.any() or is_note.any():
            lines = block.split("\n")
            # A quoted empty cell is how pandas writes NaN in a single column.
            padding = ",;\t| \xa0" + '"' * (layout.separator != ONE_COLUMN)
            for row in np.flatnonzero(is_void | is_note).tolist():
                is_empty[row] = not lines[row].strip(padding)
                is_comment[row] = is_note[row] and (lines[row] in header or lines[row].lstrip()[:1] in "#%")
        keep = ~(is_empty | is_note | (is_void & (roles.time is not None)))
        kept_before = len(spools[0]) + np.cumsum(keep)
        empty_rows.append(kept_before[is_empty])
        text_rows.append(kept_before[is_note & ~is_comment])
        text_cells += int(is_text[:, keep].any(axis=0).sum())
        for spool, column in zip(spools, values, strict=True):
            spool.append(column[keep])
    count, texts = len(spools[0]), np.concatenate(text_rows)
    unread = text_cells + int(np.sum(texts < count))
    if not count or len(texts) + text_cells > 30 + MOST_TEXT_SHARE * count:
        raise AfdlError(
            f"{len(texts) + text_cells:,} of its rows hold text where numbers belong; keep one table in the "
            "file, with one separator and plain numbers such as -0.25"
        )
    warnings = (f"rows with text in place of a number, read as gaps: {unread:,}",) if unread else ()
    stamps = spools.pop() if roles.time else None
    return Rows(spools, stamps, np.concatenate(empty_rows), texts, warnings)
