"""A leaderboard as a picture: a line for each run, with its intervals, size and speed."""

import textwrap
import warnings
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import EngFormatter, LogLocator, NullLocator

from afdl.atomic import atomic_path
from afdl.evaluation.leaderboard import Board, Row
from afdl.printable import printable

MAX_ROWS = 120
_RUN, _ALL_AF = "#0072b2", "#777777"


def save_plot(board: Board, path: Path) -> None:
    """Write a PNG of the first `MAX_ROWS` rows."""
    rows = board.rows[:MAX_ROWS]
    costs = {
        "Checkpoint, bytes": [row.run.checkpoint_bytes if row.run else None for row in rows],
        "Speed, × real time": [row.speed for row in rows],
    }
    costs = {title: values for title, values in costs.items() if any(values)}
    figure = Figure(figsize=(8.5 + 1.7 * len(costs), 1.4 + 0.32 * len(rows)), dpi=110, layout="constrained")
    panels = figure.subplots(1, 2 + len(costs), sharey=True, width_ratios=[3, 3] + [2] * len(costs))
    _confidence_intervals(panels[0], rows, "auc", "AUC")
    _confidence_intervals(panels[1], rows, "f1", "F1")
    for axes, (title, values) in zip(panels[2:], costs.items(), strict=True):
        _costs(axes, title, values)

    one_data = len({row.data for row in board.rows}) == 1
    labels = [_label(row, not one_data, board.test_sets_differ) for row in rows]
    panels[0].set_yticks(range(len(rows)), labels, fontsize=9, parse_math=False)
    panels[0].set_ylim(len(rows) - 0.5, -0.5)
    for axes in panels:
        axes.grid(color="#e6e6e6")
        axes.tick_params(left=False)
        axes.spines[["top", "right", "left"]].set_visible(False)
        for place in range(1, len(rows)):
            if rows[place].data != rows[place - 1].data:
                axes.axhline(place - 0.5, color="black", linewidth=0.6)
    remarks = [
        f"on {rows[0].data} ECG" if one_data else "",
        "with 95 % intervals",
        "on different test people" if board.test_sets_differ else "",
        f"first {MAX_ROWS} rows" if len(board.rows) > MAX_ROWS else "",
    ]
    figure.suptitle(
        printable(", ".join(filter(None, [board.title, *remarks]))), fontsize=11, parse_math=False
    )
    with atomic_path(path) as scratch, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(scratch, format="png")


def _confidence_intervals(axes: Axes, rows: list[Row], name: str, title: str) -> None:
    for place, row in enumerate(rows):
        value, low, high = row.metrics[name]
        colour = _RUN if row.run else _ALL_AF
        if low is not None and high is not None:
            axes.plot([low, high], [place, place], color=colour, linewidth=2, alpha=0.6)
        if value is not None:
            axes.plot(value, place, "o" if row.run else "D", color=colour, markersize=5)
    axes.set_xlim(right=1.02)
    axes.set_title(title, fontsize=10)


def _costs(axes: Axes, title: str, values: list[float | None]) -> None:
    known = {place: value for place, value in enumerate(values) if value}
    axes.plot(list(known.values()), list(known), "o", color=_RUN, markersize=5)
    axes.set_xscale("log")
    axes.set_xlim(min(known.values()) / 10, max(known.values()) * 10)
    axes.xaxis.set(major_locator=LogLocator(numticks=4), minor_locator=NullLocator())
    axes.xaxis.set_major_formatter(EngFormatter(sep=""))
    axes.set_title(title, fontsize=10)


def _label(row: Row, with_data: bool, with_set: bool) -> str:
    name = "\n".join(textwrap.wrap(printable(row.name), 40, max_lines=2, placeholder="..."))
    where = [printable(row.data)[:40]] * with_data + [f"set {row.test_set}"] * with_set
    return f"{name} [{', '.join(where)}]" if where else name
