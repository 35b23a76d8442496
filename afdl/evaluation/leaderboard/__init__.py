"""Runs ranked side by side, with calling everything AF as a row."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from afdl.errors import AfdlError
from afdl.evaluation.runs import VIEWS, Estimate, Run, fairest_view

ALL_AF = "call everything AF"
SIMULATED_MARK = "(simulated)"


@dataclass(frozen=True)
class Row:
    name: str
    data: str
    """With `SIMULATED_MARK` where it applies, so that the mark follows the figures everywhere."""
    test_set: int
    """Rows with one number were tested on the same people."""
    metrics: Mapping[str, Estimate]
    run: Run | None = None
    """None for the row that calls everything AF."""
    speed: float | None = None
    """Seconds of ECG analysed in a second."""

    @property
    def figures(self) -> Any:
        """The released name of `metrics`."""
        return self.metrics


@dataclass(frozen=True)
class Board:
    title: str
    rows: list[Row]
    """Data by data, real before simulated, and within each the highest AUC first."""
    warnings: list[str] = field(default_factory=list)
    view: str | None = None

    @property
    def test_sets_differ(self) -> bool:
        return any(row.test_set > 1 for row in self.rows)


def build_board(
    runs: Sequence[Run], view: str | None = None, speeds: Mapping[Path, float] | None = None
) -> Board:
    """Rank runs on their test AUC.

    By default the figures are by recording: against the runs' own negatives where all share them, and
    else against every rhythm, so that no row has an easier task.

    Args:
        runs: As `find_runs` gives them.
        view: One of `VIEWS`.
        speeds: Seconds of ECG analysed in a second, by checkpoint.

    Returns:
        A `Board`, with its `title`, `rows` and `warnings`.

    Example:
        >>> from afdl.evaluation.runs import find_runs
        >>> import json, pathlib
        >>> pathlib.Path("run").mkdir(exist_ok=True)
        >>> metrics = {"model": "wcae", "data": "mitdb", "test": {"auc": 0.9}, "format_version": 2}
        >>> _ = pathlib.Path("run/metrics.json").write_text(json.dumps(metrics))
        >>> [row.name for row in build_board(find_runs(["run"])[0]).rows]
        ['wcae', 'call everything AF']
    """
    view = view or fairest_view(runs)
    if lacking := [run for run in runs if view not in run.metrics]:
        raise AfdlError(
            f"{lacking[0].folder} has no figures called {view!r}. Choose from {', '.join(VIEWS)}."
        )
    test_sets: dict[tuple[str, frozenset[str]], int] = {}
    rows = []
    for run, name in zip(runs, _names(runs), strict=True):
        data = f"{run.data} {SIMULATED_MARK}" if run.simulated and run.data != "simulated" else run.data
        if (data, run.test_people) not in test_sets:
            number = test_sets[data, run.test_people] = len(test_sets) + 1
            rows.append(Row(ALL_AF, data, number, _calling_all_af(run.metrics[view])))
        speed = (speeds or {}).get(run.checkpoint)
        rows.append(Row(name, data, test_sets[data, run.test_people], run.metrics[view], run, speed))
    simulated = {row.data for row in rows if row.run and row.run.simulated}
    rows.sort(
        key=lambda row: (row.data in simulated, row.data, -(row.metrics["auc"].value or 0), not row.run)
    )
    return Board(_title(runs, view), rows, _warnings(rows, view), view)


def _calling_all_af(metrics: Mapping[str, Estimate]) -> dict[str, Estimate]:
    by_definition = {"auc": Estimate(0.5), "sensitivity": Estimate(1.0), "specificity": Estimate(0.0)}
    return {**by_definition, "f1": metrics["f1_all_af"], "duration_f1": metrics["duration_f1_all_af"]}


def _names(runs: Sequence[Run]) -> list[str]:
    """The model, and what tells a run from others of that model and data."""
    names = []
    for run in runs:
        peers = [other for other in runs if (other.model, other.data) == (run.model, run.data)]
        shared = set(run.overrides).intersection(*(other.overrides for other in peers))
        distinct = [
            each for each in run.overrides if each not in shared and not each.startswith(("model=", "data="))
        ]
        names.append((" ".join([run.model, *distinct]), run.data))
    uses = Counter(names)
    return [
        key[0] + (f" ({run.folder})" if uses[key] > 1 else "") for key, run in zip(names, runs, strict=True)
    ]


def _title(runs: Sequence[Run], view: str) -> str:
    negatives = {" and ".join(sorted(run.negatives)) for run in runs}
    common = negatives.pop() if len(negatives) == 1 else ""
    against = {"normal": "normal", "all": "normal and other"}.get(view, common or "each run's own negatives")
    return f"Test figures by {'window' if view == 'window' else 'recording'}, AF against {against}"


def _warnings(rows: Sequence[Row], view: str) -> list[str]:
    ranked = [(row, row.run) for row in rows if row.run]
    people = {row.test_set: run.test_people for row, run in ranked}
    warnings = []
    if len(people) > 1:
        sizes = ", ".join(f"set {number}: {len(people[number]):,}" for number in sorted(people))
        warnings.append(
            f"The runs used different test people ({sizes}; in all of them: "
            f"{len(frozenset.intersection(*people.values())):,}). Compare only rows with the same test set."
        )
    if view in ("own", "window") and len({frozenset(run.negatives) for _, run in ranked}) > 1:
        warnings.append("The runs tell AF from different rhythms, so some had an easier task.")
    if view == "window" and len({run.model for _, run in ranked}) > 1:
        warnings.append("Each model cuts its own windows. Figures by recording compare better.")
    if any(run.simulated for _, run in ranked):
        warnings.append(
            "Figures on simulated ECG say nothing about patients. For real ECG, add data=cinc2017."
        )
    return warnings + [f"{row.name} on {row.data}: {text}" for row, run in ranked for text in run.warnings]
