"""Fill in the measured parts of docs/leaderboard.md, each between `<!-- NAME -->` and `<!-- end -->`."""

import csv
import re
import shutil
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from statistics import fmean

from afdl.atomic import atomic_path, write_text
from afdl.cli.compare import measure_speeds
from afdl.evaluation.leaderboard import build_board
from afdl.evaluation.leaderboard.plot import save_plot
from afdl.evaluation.leaderboard.text import markdown
from afdl.evaluation.runs import Run, read_run
from scripts.leaderboard_entries import LEAK, MODELS, WCAE_SWEEP, Entry


def write_page(folder: Path, docs: Path, with_speed: bool) -> list[str]:
    """Gives what is missing from `folder`. A table with no finished run is left as it was."""
    missing: list[str] = []
    parts: dict[str, str] = {}

    def add(
        name: str,
        entries: Sequence[Entry],
        pattern: str,
        view: str,
        extra: Mapping[str, Callable[[Run], str]],
    ) -> None:
        found = {entry: folder / pattern.format(entry.folder_name) for entry in entries}
        finished = {entry: path for entry, path in found.items() if (path / "metrics.json").exists()}
        missing.extend(f"{entry.label} ({name})" for entry in found if entry not in finished)
        if not finished:
            return
        runs = [replace(read_run(path), model=entry.label, overrides=()) for entry, path in finished.items()]
        speeds = measure_speeds(runs)[0] if with_speed and name == "cinc2017" else None
        # The audit's warnings become a column, and the page's own text says how the rows differ.
        board = replace(build_board(runs, view, speeds), warnings=[])
        claims = {entry.label: entry.claim for entry in entries}
        columns = {**extra, "Audit": lambda run: "warned" if run.warnings else ""}
        if name != "mitdb":
            columns["Paper's claim"] = lambda run: claims[run.model]
        parts[name] = markdown(board, columns)
        if name != "leak":
            save_plot(board, docs / "images" / f"leaderboard_{name}.png")

    against_normal = {"AUC against normal": _auc("normal")}
    add("cinc2017", MODELS, "models/{}", "all", against_normal)
    add("mitdb", MODELS, "models/{}/evaluation/mitdb", "window", {})
    add("wcae", WCAE_SWEEP, "wcae/{}", "window", {"AUC by recording": _auc("normal")})
    add("leak", LEAK, "leak/{}", "window", {})
    if (folder / "grid/heat_map.png").exists():
        with atomic_path(docs / "images/leaderboard_grid.png") as scratch:
            shutil.copyfile(folder / "grid/heat_map.png", scratch)
        parts["grid"] = _grid_table(folder / "grid/ranking.csv")
    else:
        missing.append("the SVM grid")

    page = (docs / "leaderboard.md").read_text(encoding="utf-8")
    write_text(docs / "leaderboard.md", fill_in(page, parts))
    return missing


def fill_in(page: str, parts: Mapping[str, str]) -> str:
    def filled(match: re.Match[str]) -> str:
        return f"<!-- {match[1]} -->\n{parts[match[1]]}<!-- end -->" if match[1] in parts else match[0]

    return re.sub(r"<!-- (\w+) -->\n.*?<!-- end -->", filled, page, flags=re.DOTALL)


def _grid_table(ranking: Path) -> str:
    """The mean test AUC by recording along each axis of the grid."""
    cells = [row for row in csv.DictReader(ranking.read_text().splitlines()) if row["test recording AUC"]]
    values = sorted({int(cell["model.order"]) for cell in cells})
    lines = [["Mean test AUC by recording", *map(str, values)], ["---"] * (1 + len(values))]
    for axis in ("order", "level"):
        groups = [[cell for cell in cells if int(cell[f"model.{axis}"]) == value] for value in values]
        means = [fmean(float(cell["test recording AUC"]) for cell in group) for group in groups]
        lines.append([f"by {axis}", *map(_number, means)])
    return "".join(f"| {' | '.join(line)} |\n" for line in lines)


def _auc(view: str) -> Callable[[Run], str]:
    return lambda run: _number(run.figures[view]["auc"].value)


def _number(value: float | None) -> str:
    return "-" if value is None else f"{value:.3f}"
