"""The JSON files of a run's folder."""

import json
import platform
from collections.abc import Mapping, Sequence
from importlib import metadata
from pathlib import Path
from typing import Any

from afdl.atomic import write_text
from afdl.errors import AfdlError
from afdl.version import __version__

RUN_VERSION = 1
_LIBRARIES = (
    *("torch", "pytorch-lightning", "torchmetrics", "pytorch-wavelets", "PyWavelets"),
    *("hydra-core", "numpy", "scipy", "scikit-learn", "soxr", "wfdb"),
)


def write_json(path: Path, content: Mapping[str, Any]) -> None:
    write_text(path, json.dumps(content, indent=1, allow_nan=False) + "\n")


def write_run_json(folder: Path, overrides: Sequence[str]) -> None:
    """run.json: how the run was started, and with which versions."""
    versions = {"afdl": __version__, "python": platform.python_version()}
    versions |= {library: metadata.version(library) for library in _LIBRARIES}
    content = {"format_version": RUN_VERSION, "overrides": list(overrides), "versions": versions}
    write_json(folder / "run.json", content)


def read_run_json(folder: Path) -> dict[str, Any]:
    path = folder / "run.json"
    try:
        run = json.loads(path.read_bytes())
        is_newer = run["format_version"] > RUN_VERSION
        overrides = [] if is_newer else [str(override) for override in run["overrides"]]
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise AfdlError(f"{path} is missing or damaged. Give the folder that a run wrote.") from error
    if is_newer:
        raise AfdlError(f"{path} is in a newer format than afdl {__version__} reads. Upgrade afdl.")
    return {**run, "overrides": overrides}
