"""Fill in the measured parts of docs/leaderboard.md, each between `<!-- NAME -->` and `<!-- end -->`."""

import csv
import json
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from statistics import fmean, stdev

from afdl.atomic import write_text
from afdl.csv_cells import csv_text
from afdl.evaluation.paired import paired_difference
from afdl.evaluation.runs import Estimate, Run, find_runs, read_run
from scripts.leaderboard.entries import (
    AUGMENTED,
    LEAK,
    METHODS,
    OTHER_DATA,
    PAPER_TESTS,
    VARIANTS,
    WAVELET_CLAIMS,
    Entry,
)

_METRICS = ("auc", "f1", "sensitivity", "specificity")
_VIEWS = ("all", "all", "window")
"""For each of `_runs_of`: strips count as recordings, and Holters, whose rhythm changes, by window."""
Table = list[list[str]]


def write_page(folder: Path, docs: Path) -> list[str]:
    """Gives the tables that `folder` lacks runs for. They are left as they were."""
    makers = {
        "methods": _methods,
        "wavelets": _wavelets,
        "paper": _paper_tests,
        "augmentation": _augmentation,
        "leak": _leak,
        "grid": _grid,
    }
    parts, missing = {}, []
    for name, make in makers.items():
        try:
            header, *rows = make(folder)
        except (OSError, ValueError):  # an AfdlError is a ValueError
            missing.append(f"the table of {name}")
        else:
            lines = (header, ["---"] * len(header), *rows)
            parts[name] = "".join(f"| {' | '.join(line)} |\n" for line in lines)
    write_text(docs / "leaderboard.md", fill_in((docs / "leaderboard.md").read_text(encoding="utf-8"), parts))
    if not {"methods", "wavelets"} - parts.keys():
        write_text(docs / "leaderboard.csv", csv_text(_full_rows(folder)))
    return missing


def fill_in(page: str, parts: Mapping[str, str]) -> str:
    def filled(match: re.Match[str]) -> str:
        return f"<!-- {match[1]} -->\n{parts[match[1]]}<!-- end -->" if match[1] in parts else match[0]

    return re.sub(r"<!-- (\w+) -->\n.*?<!-- end -->", filled, page, flags=re.DOTALL)


def _runs_of(entry: Entry, folder: Path) -> list[Run]:
    """On cinc2017, and then on each of `OTHER_DATA`."""
    run = folder / "models" / entry.folder_name
    paths = [run, *(run / "evaluation" / data for data in OTHER_DATA)]
    return [replace(read_run(path), model=entry.label) for path in paths]


def _methods(folder: Path) -> Table:
    rows = []
    for entry in METHODS:
        runs = _runs_of(entry, folder)
        aucs = (run.metrics[view]["auc"] for run, view in zip(runs, _VIEWS, strict=True))
        against_normal = _number(runs[0].metrics["normal"]["auc"].value)
        rows.append([f"`{entry.label}`", *map(_estimate, aucs), against_normal, entry.claim])
    header = ["Method", "`cinc2017`", "`ptbxl`", "`mitdb`", "`cinc2017`, against normal", "Paper's claim"]
    return [header, *sorted(rows, key=lambda row: row[1], reverse=True)]


def _wavelets(folder: Path) -> Table:
    runs = find_runs([folder / "wavelets"])[0]
    seeds = {name: [run for run in runs if f"wavelet={name}" in run.overrides] for name in WAVELET_CLAIMS}
    table = [["`wavelet=`", "AUC by recording", "Minus `none`", "AUC by beat", "F1 by beat", "Paper's F1"]]
    for name, claim in WAVELET_CLAIMS.items():
        by_recording, by_beat, f1 = (
            _spread([run.metrics[view][metric].value or 0.0 for run in seeds[name]])
            for view, metric in (("normal", "auc"), ("window", "auc"), ("window", "f1"))
        )
        shown = "" if name == "none" else _gain(seeds[name], seeds["none"], "normal")
        table.append([name, by_recording, shown, by_beat, f1, str(claim)])
    return table


def _paper_tests(folder: Path) -> Table:
    tests = {
        "Holter AF (`aftdb`)": ("test", "0.928 (AFDB)"),
        "CinC 2017's AF": ("cinc2017_af", "0.952"),
        "CinC 2017's **normal** beats": ("control_cinc2017_normal", "not tested"),
    }
    stored = [
        [json.loads((folder / "paper" / fold.folder_name / "metrics.json").read_bytes()) for fold in folds]
        for folds in PAPER_TESTS.values()
    ]
    headings = [f"`{model}` {metric}" for model in PAPER_TESTS for metric in ("AUC", "F1")]
    table = [["Unseen NSRDB people against", *headings, "Paper's F1"]]
    for title, (key, claim) in tests.items():
        cells = [
            _spread([{**fold, **fold["also_tested"]}[key][metric] for fold in folds])
            for folds in stored
            for metric in ("auc", "f1")
        ]
        table.append([title, *cells, claim])
    return table


def _augmentation(folder: Path) -> Table:
    (plain,) = (entry for entry in METHODS if entry.label == "afibnet")
    table = [["AUC of `afibnet` on", "`augment=none`", "`augment=standard`", "Difference"]]
    for *runs, view in zip(_runs_of(plain, folder), _runs_of(AUGMENTED, folder), _VIEWS, strict=True):
        aucs = (_number(run.metrics[view]["auc"].value) for run in runs)
        table.append([f"`{runs[0].data}`", *aucs, _gain(runs[1:], runs[:1], view)])
    return table


def _leak(folder: Path) -> Table:
    runs = [read_run(folder / "leak" / entry.folder_name) for entry in LEAK]
    rows = [
        [name, *(_number(run.metrics["window"][name.lower()].value) for run in runs)]
        for name in ("AUC", "F1")
    ]
    return [["By window", *(entry.label for entry in LEAK)], *rows]


def _grid(folder: Path) -> Table:
    """The mean test AUC by recording along each axis of the grid."""
    ranking = csv.DictReader((folder / "grid/ranking.csv").read_text().splitlines())
    cells = [row for row in ranking if row["test recording AUC"]]
    values = sorted({int(cell["model.order"]) for cell in cells})
    table = [["Mean test AUC by recording", *map(str, values)]]
    for axis in ("order", "level"):
        groups = [[cell for cell in cells if int(cell[f"model.{axis}"]) == value] for value in values]
        means = [fmean(float(cell["test recording AUC"]) for cell in group) for group in groups]
        table.append([f"by {axis}", *map(_number, means)])
    return table


def _full_rows(folder: Path) -> Iterable[list[object]]:
    ends = ("", "_low", "_high")
    yield [
        "method",
        "data",
        "counted",
        *(name + end for name in _METRICS for end in ends),
        "parameters",
        "warned",
    ]
    runs = [run for entry in (*METHODS, *VARIANTS) for run in _runs_of(entry, folder)]
    for run in find_runs([folder / "wavelets"])[0]:
        varied = [each for each in run.overrides if each.startswith(("wavelet=", "seed="))]
        runs.append(replace(run, model=" ".join([run.model, *varied])))
    views = {"window": "windows", "normal": "recordings, against normal", "all": "recordings, against all"}
    for run in runs:
        for view, counted in views.items():
            numbers = [value and round(value, 4) for name in _METRICS for value in run.metrics[view][name]]
            yield [run.model, run.data, counted, *numbers, run.parameters, bool(run.warnings)]


def _gain(first: Sequence[Run], second: Sequence[Run], view: str) -> str:
    return "{:+.3f} ({:+.3f} to {:+.3f})".format(*paired_difference(first, second, view).metrics["auc"])


def _spread(values: Sequence[float]) -> str:
    return f"{fmean(values):.3f} ± {stdev(values):.3f}"


def _estimate(estimate: Estimate) -> str:
    value, low, high = estimate
    return _number(value) + ("" if low is None or high is None else f" ({low:.2f}-{high:.2f})")


def _number(value: float | None) -> str:
    return "-" if value is None else f"{value:.3f}"
