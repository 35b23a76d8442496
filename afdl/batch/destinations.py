"""Where the outputs of `afdl detect` go, settled and checked before any analysis."""

import os
import re
import tempfile
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path, PurePath

from afdl.batch.task import Settings, Task
from afdl.errors import AfdlError
from afdl.records.reading import find_inputs
from afdl.report.annotations import EXTENSION
from afdl.report.table import COLUMNS, EPISODE_COLUMNS

_OUTPUT_START = re.compile(
    rb'<!doctype html>.{0,80}<meta name="generator" content="afdl |'
    + "|".join(",".join(columns[:5]) for columns in (COLUMNS, EPISODE_COLUMNS)).encode(),
    re.DOTALL,
)
_NAME_BYTES = 120


@dataclass(frozen=True)
class Plan:
    tasks: list[Task]
    csv: Path | None
    index: Path | None
    """The page that links the reports, when there are several."""
    episodes: Path | None = None


def plan(
    inputs: Sequence[str],
    settings: Settings,
    report: str | None,
    csv: str | None,
    annotations: str | None,
    episodes: str | None = None,
) -> Plan:
    """A task for each recording in `inputs`. Refuses outputs that cannot be written or would destroy data."""
    found = [entry for given in inputs for entry in _expand(given)]
    names = _distinct_names([source for source, _ in found])
    index, reports = _report_paths(report, names)
    tasks = [
        Task(source, page, Path(annotations, f"{name}.{EXTENSION}") if annotations else None, error)
        for (source, error), name, page in zip(found, names, reports, strict=True)
    ]
    table, episode_table = (Path(name) if name else None for name in (csv, episodes))
    targets = [
        table,
        episode_table,
        index,
        *(path for task in tasks for path in (task.report, task.annotations)),
    ]
    _check([target for target in targets if target], [*inputs, *(task.source for task in tasks)], settings)
    return Plan(tasks, table, index, episode_table)


def _expand(given: str) -> list[tuple[str, str | None]]:
    """Each recording in a file, folder or zip, or the one name and what is wrong with it."""
    try:
        sources = [source for source in find_inputs(given) if source == given or not _is_output(Path(source))]
    except AfdlError as error:
        return [(given, str(error))]
    except Exception as error:
        return [(given, f"{given}: cannot be searched for recordings ({error}).")]
    return [(source, None) for source in sources] or [(given, f"{given}: holds no recordings.")]


def _is_output(path: Path) -> bool:
    """Whether an earlier `afdl detect` wrote this file."""
    return path.suffix == f".{EXTENSION}" or bool(_OUTPUT_START.match(_first_bytes(path)))


def _first_bytes(path: Path) -> bytes:
    try:
        if path.is_file():
            with path.open("rb") as file:
                return file.read(4096)
    except OSError:
        pass
    return b""


def _distinct_names(sources: Sequence[str]) -> list[str]:
    """A name for each source's outputs: its stem, with as much of its path as tells it from its namesakes."""
    paths = [PurePath(source) for source in sources]
    names = [_file_name(path.stem) for path in paths]
    for depth in range(1, 5):
        uses = Counter(name.casefold() for name in names)
        names = [
            name if uses[name.casefold()] == 1 else _file_name(_spelled_out(path, depth))
            for name, path in zip(names, paths, strict=True)
        ]
    taken = {"index"}
    distinct = []
    for name in names:
        candidate, number = name, 1
        while candidate.casefold() in taken:
            number += 1
            candidate = f"{name}-{number}"
        taken.add(candidate.casefold())
        distinct.append(candidate)
    return distinct


def _spelled_out(path: PurePath, depth: int) -> str:
    return "_".join(path.parts[-depth:])


def _file_name(text: str) -> str:
    """Only what a WFDB record name may hold, which is also safe on every file system."""
    name = re.sub(r"[^-\w]+", "_", text).strip("_")
    return name.encode()[-_NAME_BYTES:].decode(errors="ignore") or "recording"


def _report_paths(report: str | None, names: list[str]) -> tuple[Path | None, Sequence[Path | None]]:
    if not report:
        return None, [None] * len(names)
    target = Path(report)
    if report.endswith(("/", os.sep)) or os.path.isdir(report):  # noqa: PTH112 (this one never raises)
        index, folder = target / "index.html", target
    elif len(names) > 1:
        index, folder = target, target.with_name(f"{target.stem}_reports")
    else:
        return None, [target]
    return index if len(names) > 1 else None, [folder / f"{name}.html" for name in names]


def _check(targets: list[Path], sources: list[str], settings: Settings) -> None:
    if not targets:
        return
    read = {os.path.realpath(source) for source in sources}
    places = Counter(os.path.realpath(target) for target in targets)
    folders = set()
    for target in targets:
        place = os.path.realpath(target)
        if places[place] > 1:
            raise AfdlError(f"{target}: is named for two outputs. Give each its own name.")
        try:
            if _exists(target) and not target.is_file():
                raise AfdlError(f"{target}: is a folder or a device. Name a file to write.")
            if target.exists() and (place in read or _holds_data(target, settings)):
                raise AfdlError(
                    f"{target}: is an input or other data, and is not overwritten. Choose a new name."
                )
            if target.parent not in folders:
                folders.add(target.parent)
                nearest = next(folder for folder in target.absolute().parents if _exists(folder))
                tempfile.TemporaryFile(dir=nearest).close()
        except OSError as error:
            raise AfdlError(
                f"{target}: cannot be written ({error.strerror}). Choose a place you can write to."
            ) from error


def _exists(path: Path) -> bool:
    """From Python 3.14 `Path.exists` hides why a path cannot be reached, such as a name that is too long."""
    try:
        path.stat()
    except FileNotFoundError:
        return False
    return True


def _holds_data(target: Path, settings: Settings) -> bool:
    """Whether an existing file is a recording or part of one, as when `--csv *.csv` names the first ECG."""
    if _is_output(target):
        return target.suffix == f".{settings.beats}"
    if b"\0" in _first_bytes(target) or target.suffix.lower() in (".hea", ".dat", ".atr"):
        return True
    for reading in (Settings(), Settings(rate_hz=250), Settings(intervals=True)):
        try:
            reading.open(find_inputs(target)[0])
        except Exception:
            continue
        return True
    return False
