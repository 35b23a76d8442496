"""Finding finished runs, and reading what they measured."""

import json
import math
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from afdl.errors import AfdlError
from afdl.evaluation.run_folder import RUN_VERSION, current_model_name, current_override

_METRICS = ("auc", "f1", "sensitivity", "specificity", "f1_all_af")
VIEWS = {
    "own": "by_recording",
    "normal": "by_recording_against_normal",
    "all": "by_recording_against_all",
    "window": None,
}
"""Each way to count a test, and where its figures are within `test` of metrics.json."""

_MAX_BYTES = 256 << 20
_RUN_MARKS = ("metrics.json", "run.json", "error.txt", ".hydra")


class Estimate(NamedTuple):
    """A figure and its 95 % interval; None where they are undefined."""

    value: float | None = None
    low: float | None = None
    high: float | None = None


@dataclass(frozen=True)
class Run:
    """A finished run, or the scores that `afdl evaluate` gave one."""

    folder: Path
    model: str
    data: str
    simulated: bool
    overrides: tuple[str, ...]
    negatives: tuple[str, ...]
    metrics: Mapping[str, Mapping[str, Estimate]]
    """By view, and then by name."""
    test_people: frozenset[str]
    parameters: float | None
    checkpoint_bytes: float | None
    warnings: tuple[str, ...]
    threshold: float | None = None
    recording_threshold: float | None = None

    @property
    def figures(self) -> Any:
        """The released name of `metrics`."""
        return self.metrics

    @property
    def checkpoint(self) -> Path:
        """An evaluation is kept in RUN/evaluation/DATA, and uses that run's weights."""
        folder = self.folder.resolve()
        return (folder.parents[1] if folder.parent.name == "evaluation" else folder) / "best.ckpt"


def find_runs(paths: Iterable[str | Path]) -> tuple[list[Run], list[str]]:
    """The finished runs in or under `paths`, and a message for each one that is left out.

    Args:
        paths: Folders of runs, multiruns or evaluations, or any folders above them.

    Returns:
        The `Run`s, and the messages.

    Example:
        >>> import json, pathlib
        >>> pathlib.Path("run").mkdir(exist_ok=True)
        >>> metrics = {"model": "wcae", "data": "mitdb", "test": {"auc": 0.9}, "format_version": 2}
        >>> _ = pathlib.Path("run/metrics.json").write_text(json.dumps(metrics))
        >>> (run,), left_out = find_runs(["run"])
        >>> run.model, run.metrics["window"]["auc"].value
        ('wcae', 0.9)
    """
    folders: dict[Path, Path] = {}
    for path in map(Path, paths):
        if not path.exists():
            raise AfdlError(f"{path}: there is no such folder. Give the folders of runs or of multiruns.")
        found = list(_run_folders(path.parent if path.name in ("metrics.json", "best.ckpt") else path))
        if not found:
            raise AfdlError(f"{path}: holds no run. Give a folder that `afdl train` wrote under outputs/.")
        folders |= {folder.resolve(): folder for folder in found}
    runs, left_out = [], []
    for folder in folders.values():
        try:
            runs.append(read_run(folder))
        except AfdlError as error:
            left_out.append(str(error))
    if not runs:
        raise AfdlError("\n".join(["There is no finished run to compare.", *left_out]))
    return runs, left_out


def read_run(folder: Path) -> Run:
    path, failure = folder / "metrics.json", folder / "error.txt"
    try:
        if failure.exists():
            with failure.open(encoding="utf-8", errors="replace") as lines:
                raise AfdlError(f"{folder} failed: {lines.readline(300).strip()}")
        if not path.exists():
            raise AfdlError(
                f"{folder} has not finished: it has no metrics.json. Wait for it or, if it was stopped, "
                f"carry on with `afdl train resume={folder}`."
            )
        metrics = _json(path)
        if metrics.get("format_version", 1) > RUN_VERSION:
            raise AfdlError(f"{path} is in a newer format than this afdl reads. Upgrade afdl.")
        return _run(folder, metrics)
    except AfdlError:
        raise
    except OSError as error:
        raise AfdlError(f"{error.filename}: can't be read ({error.strerror}).") from error
    except (ValueError, KeyError, TypeError, AttributeError, OverflowError, RecursionError) as error:
        raise AfdlError(f"{folder}: its metrics.json or splits.json is damaged. Run it again.") from error


def fairest_view(runs: Sequence[Run]) -> str:
    """Against the runs' own negatives where all share them, and else against every rhythm."""
    view = "own" if len({frozenset(run.negatives) for run in runs}) == 1 else "all"
    return view if all(view in run.metrics for run in runs) else "window"


def _run_folders(top: Path) -> Iterator[Path]:
    for folder, folders, files in os.walk(top):
        if any(mark in folders or mark in files for mark in _RUN_MARKS):
            folders.clear()
            yield Path(folder)
        folders.sort(key=lambda name: (len(name), name))


def _run(folder: Path, metrics: Mapping[str, Any]) -> Run:
    test, people = metrics["test"], metrics.get("test_people")
    version = metrics.get("format_version", 1)
    if people is None and (folder / "splits.json").exists():
        people = _json(folder / "splits.json")["test"]
    pooled = metrics["long_recordings"]["pooled"]["gross"] if metrics.get("long_recordings") else {}
    durations = {name: Estimate(_number(pooled.get(name))) for name in ("duration_f1", "duration_f1_all_af")}
    views = {view: test[key] if key else test for view, key in VIEWS.items() if key in (None, *test)}
    return Run(
        folder,
        current_model_name(str(metrics["model"]), version),
        str(metrics["data"]),
        bool(metrics.get("simulated", metrics["data"] == "simulated")),
        tuple(current_override(str(each), version) for each in metrics.get("overrides", ())),
        tuple(map(str, metrics.get("negatives", ()))),
        {view: _estimates(metrics) | durations for view, metrics in views.items()},
        frozenset(map(str, people or ())),
        _number(metrics.get("parameters")),
        _number(metrics.get("checkpoint_bytes")),
        tuple(map(str, metrics.get("warnings", ()))),
        _number(metrics.get("threshold")),
        _number(metrics.get("recording_threshold")),
    )


def _estimates(metrics: Mapping[str, Any]) -> dict[str, Estimate]:
    intervals = metrics.get("intervals", {})
    return {name: Estimate(*map(_number, (metrics.get(name), *intervals.get(name, ())))) for name in _METRICS}


def _number(value: Any) -> float | None:
    return value if value is not None and math.isfinite(value) else None


def _json(path: Path) -> Any:
    if path.stat().st_size > _MAX_BYTES:
        raise AfdlError(f"{path} is over the limit of {_MAX_BYTES >> 20} MiB, so no run wrote it.")
    return json.loads(path.read_bytes())
