"""Each method of a leaderboard against the best one on its data, person by person."""

from collections import defaultdict
from collections.abc import Sequence
from statistics import fmean
from typing import NamedTuple

from rich import box
from rich.table import Table
from rich.text import Text

from afdl.csv_cells import csv_text
from afdl.errors import AfdlError
from afdl.evaluation.leaderboard import Board, Row
from afdl.evaluation.leaderboard.text import HEADINGS, escaped
from afdl.evaluation.paired import METRICS, Difference, paired_difference
from afdl.evaluation.runs import Estimate
from afdl.printable import printable

TITLE = "Differences on the same people (95 % intervals; one that holds 0 shows no difference)"


class Comparison(NamedTuple):
    data: str
    first: str
    second: str
    difference: Difference


def compare_with_best(board: Board) -> tuple[list[Comparison], list[str]]:
    """The best method on each data minus each other one, and notes. Runs that differ in `seed` are pooled."""
    methods: dict[str, dict[tuple[str, int], list[Row]]] = defaultdict(lambda: defaultdict(list))
    for row in board.rows:
        if row.run:
            name = " ".join(word for word in row.name.split(" ") if not word.startswith("seed="))
            methods[row.data][name, row.test_set].append(row)
    comparisons, notes = [], []
    for data, pooled in methods.items():
        groups = {_name(name, rows): rows for (name, _), rows in pooled.items()}
        if len(groups) == 1:  # seeds alone, so they are what is compared
            groups = {row.name: [row] for rows in groups.values() for row in rows}
        best, *others = sorted(
            groups, key=lambda name: -fmean(r.metrics["auc"].value or 0 for r in groups[name])
        )
        for other in others:
            sides = [[row.run for row in groups[name] if row.run] for name in (best, other)]
            people = [side[0].test_people for side in sides]
            if all(people) and people[0].isdisjoint(people[1]):
                continue  # as for folds, of which the board itself warns
            try:
                difference = paired_difference(sides[0], sides[1], board.view)
            except AfdlError as error:
                notes.append(f"No difference is given for {other}: {error}")
            else:
                comparisons.append(Comparison(data, best, other, difference))
                notes += [f"{best} minus {other}: {warning}" for warning in difference.warnings]
    return comparisons, notes


def _name(name: str, rows: Sequence[Row]) -> str:
    return f"{name} ({len(rows)} seeds)" if len(rows) > 1 else rows[0].name


def terminal_table(comparisons: Sequence[Comparison]) -> Table:
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for heading in ("Runs", "People", "AUC", "F1"):
        table.add_column(heading, overflow="fold", no_wrap=heading != "Runs")
    for data, first, second, difference in comparisons:
        estimates = (_signed(difference.metrics[name]) for name in ("auc", "f1"))
        table.add_row(
            Text(printable(f"{first} minus {second}, on {data}")), f"{difference.people:,}", *estimates
        )
    return table


def markdown(comparisons: Sequence[Comparison], notes: Sequence[str]) -> str:
    table = [["Run", "Minus", "Data", "People", *HEADINGS.values()], ["---"] * (4 + len(HEADINGS))]
    for data, first, second, difference in comparisons:
        estimates = (_signed(difference.metrics[name]) for name in HEADINGS)
        table.append([*map(escaped, (first, second, data)), f"{difference.people:,}", *estimates])
    remarks = [f"\n{escaped(note)}" for note in notes]
    return "\n".join([f"{TITLE}.", "", *(f"| {' | '.join(cells)} |" for cells in table), *remarks, ""])


def csv(comparisons: Sequence[Comparison]) -> str:
    header = [
        "run",
        "minus",
        "data",
        "people",
        *(name + end for name in METRICS for end in ("", "_low", "_high")),
    ]
    rows = (
        [
            first,
            second,
            data,
            difference.people,
            *(each for name in METRICS for each in difference.metrics[name]),
        ]
        for data, first, second, difference in comparisons
    )
    return csv_text([header, *rows])


def _signed(estimate: Estimate) -> str:
    value, low, high = estimate
    return (
        "-" if value is None else f"{value:+.3f}" + ("" if low is None else f" ({low:+.3f} to {high:+.3f})")
    )
