"""One Hydra job: a run whose failure is written down and, in a sweep, spares the others."""

import os
import traceback
from contextlib import suppress
from pathlib import Path
from typing import Any
from unittest.mock import patch

from hydra.core.hydra_config import HydraConfig
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf

from afdl.atomic import write_text
from afdl.errors import AfdlError
from afdl.evaluation.run_folder import write_run_json
from afdl.training.console import quiet_libraries, say
from afdl.training.launch.composing import resolved as resolved
from afdl.training.launch.overrides import Overrides
from afdl.training.launch.paths import first_weights, with_absolute_paths
from afdl.training.launch.resume import Resumption, StoredRun
from afdl.training.launch.room import is_first_process
from afdl.training.launch.sweep import check_ranking, ranking_metric, refuse_distributed


def run_job(
    config: DictConfig, command: list[str], full_error: bool, resumption: Resumption | None = None
) -> float:
    """The validation figure that a sweeper maximises; 0 for a job of a sweep that failed."""
    in_sweep = HydraConfig.get().mode == RunMode.MULTIRUN
    try:
        # Lightning starts the other processes of a distributed run from sys.argv and the environment.
        with patch("sys.argv", command), patch.dict(os.environ, HYDRA_FULL_ERROR=str(int(full_error))):
            metrics = run_config(config, resumption)
    except Exception as error:  # A user's own model may raise anything.
        message = _message(error, Path(HydraConfig.get().runtime.output_dir))
        if in_sweep:
            say(f"This job failed, and the sweep goes on: {message}", style="red")
            return 0.0
        if full_error:
            raise
        # Hydra adds a line of its own to any other exception.
        raise SystemExit(AfdlError(message)) from error
    return (ranking_metric(metrics, "val", config.rank_by) or 0.0) if metrics else 0.0


def run_config(config: DictConfig, resumption: Resumption | None) -> dict[str, Any] | None:
    """The run that `config` and HydraConfig describe. A failure is raised, and written to error.txt."""
    hydra = HydraConfig.get()
    folder, in_sweep = Path(hydra.runtime.output_dir), hydra.mode == RunMode.MULTIRUN
    given = [*(resumption.groups if resumption else []), *hydra.overrides.task]
    # Only a run that is resumed still has its run.json here, and a refusal must leave that run as it was.
    before = _written_at(folder / "run.json")
    try:
        if is_first_process() and before is None:
            write_run_json(folder, given)
        settings = with_absolute_paths(resolved(config), [Path(hydra.runtime.cwd)])
        stored = _stored_run(settings, resumption)
        check_ranking(settings["rank_by"])
        if in_sweep:
            refuse_distributed(settings["trainer"])
        unresolved: Any = OmegaConf.to_container(config)
        overrides = Overrides(given, unresolved, in_sweep, stored.facts["overrides"] if stored else [])
        with quiet_libraries():
            from afdl.training.run import run  # torch takes seconds to load: --help and typos skip it

            return run(settings, folder, overrides, in_sweep, stored)
    except Exception as error:
        if before is None or before != _written_at(folder / "run.json"):
            details = "" if isinstance(error, AfdlError) else traceback.format_exc()
            with suppress(AfdlError):
                write_text(folder / "error.txt", f"{_message(error, None)}\n{details}")
        raise


def _stored_run(settings: dict[str, Any], resumption: Resumption | None) -> StoredRun | None:
    """The run to resume, if there is one. `resume` and `init_from` become the files that they mean."""
    resume = settings["resume"] or settings.get("ckpt_path")
    if not resume:
        if settings.get("init_from"):
            settings["init_from"] = str(first_weights(str(settings["init_from"])))
        return None
    stored = StoredRun.read(str(resume))
    if resumption:
        resumption.check_targets(settings)
    # The command that started a fine-tuning may be given again, with resume= added.
    if settings.get("init_from") != stored.config.get("init_from") and settings.get("init_from"):
        settings["init_from"] = str(first_weights(str(settings["init_from"])))
    stored.check_unchanged(settings)
    settings.update(resume=str(stored.checkpoint), ckpt_path=None)
    return stored


def _message(error: Exception, folder: Path | None) -> str:
    if isinstance(error, AfdlError):
        return str(error)
    is_written = folder is not None and (folder / "error.txt").exists()
    where = (
        f"the traceback is in {folder}{os.sep}error.txt" if is_written else "HYDRA_FULL_ERROR=1 shows where"
    )
    return f"{type(error).__name__}: {error}" + (f" ({where})" if folder else "")


def _written_at(path: Path) -> int | None:
    return path.stat().st_mtime_ns if path.exists() else None
