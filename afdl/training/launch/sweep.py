"""The start and end of a multirun: what it refuses, and the table that ranks its runs."""

import json
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from statistics import fmean, stdev
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.experimental.callback import Callback
from omegaconf import DictConfig, ListConfig

from afdl.atomic import atomic_path, write_text
from afdl.csv_cells import csv_text
from afdl.errors import AfdlError
from afdl.evaluation.run_folder import read_run_json
from afdl.training.console import SIMULATED_NOTE, number, print_table, say
from afdl.training.launch.composing import key_of

_RANKABLE = ("auc", "f1", "accuracy", "sensitivity", "specificity", "ppv", "npv")
_TEST_COLUMNS = {
    "window AUC": "auc",
    "window F1": "f1",
    "recording AUC": "by_recording.auc",
    "recording F1": "by_recording.f1",
}
_REPEATS = ("split.fold", "seed")


@dataclass(frozen=True)
class _Run:
    folder: Path
    settings: dict[str, str]
    metrics: dict[str, Any] | None

    def metric(self, subset: str, name: str) -> float | None:
        return ranking_metric(self.metrics, subset, name) if self.metrics else None


class Ranking(Callback):
    """Hydra turns a callback's exceptions into warnings, so this one ends a sweep with SystemExit."""

    def on_multirun_start(self, config: DictConfig, **kwargs: Any) -> None:
        try:
            check_ranking(config.rank_by)
            refuse_distributed(config.trainer)
            for override in OverridesParser.create().parse_overrides(list(config.hydra.overrides.task)):
                key = override.key_or_group
                if override.is_choice_sweep() and key.split(".")[0] == "trainer":
                    for value in override.sweep_iterator():
                        refuse_distributed(
                            {key.removeprefix("trainer.").replace("trainer", "strategy"): value}
                        )
        except AfdlError as error:
            raise SystemExit(error) from error

    def on_multirun_end(self, config: DictConfig, **kwargs: Any) -> None:
        try:
            rank_runs(Path(config.hydra.sweep.dir), config.rank_by)
        except AfdlError as error:
            raise SystemExit(error) from error


def is_distributed(trainer: Mapping[str, Any]) -> bool:
    devices = trainer.get("devices", 1)
    is_single = len(devices) == 1 if isinstance(devices, list | ListConfig) else str(devices) == "1"
    return not is_single or trainer.get("num_nodes", 1) != 1 or "ddp" in str(trainer.get("strategy")).lower()


def refuse_distributed(trainer: Mapping[str, Any]) -> None:
    """Each further process would start the whole sweep again, and wait for ever."""
    if is_distributed(trainer):
        raise AfdlError(
            "A multirun cannot hold DDP jobs. Give each job one device (trainer=gpu) and run them side by "
            "side with hydra/launcher=joblib or submitit_slurm, or start each DDP run with its own command."
        )


def check_ranking(rank_by: str) -> None:
    if str(rank_by).removeprefix("by_recording.") not in _RANKABLE:
        raise AfdlError(
            f"rank_by={rank_by} is not a validation figure. Choose one of {', '.join(_RANKABLE)}; "
            "it is by window unless it starts with `by_recording.`."
        )


def ranking_metric(metrics: Mapping[str, Any], subset: str, name: str) -> float | None:
    level, _, metric = name.rpartition(".")
    return (metrics[subset][level] if level else metrics[subset])[metric]


def rank_runs(folder: Path, rank_by: str) -> None:
    """Print and save one table of the runs under `folder`, best on validation first. Raises if any failed."""
    found = sorted(folder.rglob("run.json"), key=lambda path: (len(str(path)), path))
    runs = [_read(path.parent) for path in found if ".earlier-" not in str(path.relative_to(folder))]
    keys = list(dict.fromkeys(key for run in runs for key in run.settings))
    keys = [key for key in keys if len({run.settings.get(key) for run in runs}) > 1]
    ranked = sorted(runs, key=lambda run: (run.metrics is None, -(run.metric("val", rank_by) or 0)))
    header = ["run", *keys, f"val {rank_by}", *(f"test {name}" for name in _TEST_COLUMNS), "note"]
    rows = [
        [
            str(run.folder.relative_to(folder)),
            *(run.settings.get(key, "") for key in keys),
            run.metric("val", rank_by),
            *(run.metric("test", name) for name in _TEST_COLUMNS.values()),
            _note(run),
        ]
        for run in ranked
    ]
    shown = [[cell if isinstance(cell, str) else number(cell) for cell in row] for row in rows]
    print_table(f"{len(runs)} runs, ranked on validation", header, shown)
    write_text(folder / "ranking.csv", csv_text([header, *rows]))
    unread = {key_of(override) for run in runs if run.metrics for override in run.metrics.get("unread", [])}
    for key in (key for key in keys if key in unread):
        say(
            f"Warning: nothing reads {key} in some of these runs, so its values do not tell them apart.",
            style="yellow",
        )
    if len(keys) == 1 and keys[0] in _REPEATS:
        for title, name in _TEST_COLUMNS.items():
            if len(values := [value for run in runs if (value := run.metric("test", name)) is not None]) > 1:
                say(f"Test {title} over {keys[0]}: mean {fmean(values):.3f}, SD {stdev(values):.3f}")
    simulated = any(run.metrics and run.metrics["simulated"] for run in runs)
    axes = keys if len(keys) == 2 else [key for key in keys if key not in _REPEATS]
    if len(axes) == 2:
        _save_heat_map(folder / "heat_map.png", runs, axes, rank_by, simulated)
    if simulated:
        say(SIMULATED_NOTE)
    say(f"Saved in {folder}: ranking.csv" + (", heat_map.png" if len(axes) == 2 else ""))
    if failed := sum(run.metrics is None for run in runs):
        raise AfdlError(f"{failed} of {len(runs)} runs failed. See error.txt in their folders.")


def _read(folder: Path) -> _Run:
    settings = {
        key_of(override): override.partition("=")[2].strip("'")
        for override in read_run_json(folder)["overrides"]
    }
    finished = (folder / "metrics.json").exists() and not (folder / "error.txt").exists()
    return _Run(folder, settings, json.loads((folder / "metrics.json").read_bytes()) if finished else None)


def _note(run: _Run) -> str:
    if run.metrics is None:
        return "failed"
    marks = {"simulated": run.metrics["simulated"], "warned": run.metrics["warnings"]}
    return ", ".join(mark for mark, applies in marks.items() if applies)


def _save_heat_map(path: Path, runs: list[_Run], keys: list[str], rank_by: str, simulated: bool) -> None:
    """Folds and seeds of one cell are averaged."""
    import numpy as np

    from afdl.evaluation.plots import heat_map

    cells: dict[tuple[str, ...], list[float]] = {}
    for run in runs:
        cell_values = cells.setdefault(tuple(run.settings.get(key, "") for key in keys), [])
        cell_values += [] if (value := run.metric("val", rank_by)) is None else [value]
    rows, columns = (list(dict.fromkeys(cell[axis] for cell in cells)) for axis in (0, 1))
    values = np.array([[fmean(cells.get((row, column)) or [np.nan]) for column in columns] for row in rows])
    title = f"Validation {rank_by}" + (" (simulated ECG)" if simulated else "")
    with atomic_path(path) as scratch:
        heat_map(values, (keys[0], rows), (keys[1], columns), title).savefig(scratch, format="png")
