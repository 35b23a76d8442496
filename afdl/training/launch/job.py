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
from omegaconf.errors import MissingMandatoryValue, OmegaConfBaseException

from afdl.atomic import write_text
from afdl.errors import AfdlError
from afdl.evaluation.run_folder import write_run_json
from afdl.training.console import quiet_libraries, say
from afdl.training.launch.sweep import check_ranking, ranking_metric, refuse_distributed


def run_job(config: DictConfig, command: list[str], full_error: bool) -> float:
    """The validation figure that a sweeper maximises; 0 for a job of a sweep that failed."""
    hydra = HydraConfig.get()
    folder, in_sweep = Path(hydra.runtime.output_dir), hydra.mode == RunMode.MULTIRUN
    overrides = list(hydra.overrides.task)
    is_first_process = os.environ.get("LOCAL_RANK", "0") == "0"
    try:
        if is_first_process:
            (folder / "error.txt").unlink(missing_ok=True)
            write_run_json(folder, overrides)
        settings = resolved(config)
        check_ranking(settings["rank_by"])
        if in_sweep:
            refuse_distributed(settings["trainer"])
        # Lightning starts the other processes of a distributed run from sys.argv and the environment.
        as_started = patch.dict(os.environ, HYDRA_FULL_ERROR=str(int(full_error)))
        with quiet_libraries(), patch("sys.argv", command), as_started:
            from afdl.training.run import run  # torch takes seconds to load: --help and typos skip it

            metrics = run(settings, folder, overrides, brief=in_sweep)
    except Exception as error:  # A user's own model may raise anything.
        if isinstance(error, AfdlError):
            message, details = str(error), ""
        else:
            message = f"{type(error).__name__}: {error} (the traceback is in {folder / 'error.txt'})"
            details = traceback.format_exc()
        with suppress(AfdlError):
            write_text(folder / "error.txt", f"{message}\n{details}")
        if in_sweep:
            say(f"This job failed, and the sweep goes on: {message}", style="red")
            return 0.0
        if full_error:
            raise
        # Hydra adds a line of its own to any other exception.
        raise SystemExit(AfdlError(message)) from error
    return (ranking_metric(metrics, "val", settings["rank_by"]) or 0.0) if metrics else 0.0


def resolved(config: DictConfig) -> dict[str, Any]:
    """`config` as plain values."""
    try:
        settings: Any = OmegaConf.to_container(config, resolve=True, throw_on_missing=True)
    except MissingMandatoryValue as error:
        raise AfdlError(f"{error.full_key} has no value. Add {error.full_key}=... to the command.") from error
    except OmegaConfBaseException as error:
        raise AfdlError(f"{error.full_key}: {str(error).splitlines()[0]}. Correct that setting.") from error
    return settings
