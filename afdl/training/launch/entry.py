"""The Hydra entry point: from a command line to one run or a sweep of them."""

import os
import sys
from collections.abc import Sequence
from unittest.mock import patch

import hydra
import pywt
from hydra.core.config_store import ConfigStore
from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from afdl.errors import AfdlError
from afdl.shipped import CONFIGS
from afdl.training.launch.arguments import complete
from afdl.training.launch.job import run_job

_EXTRAS = {"joblib": "joblib", "submitit": "slurm", "optuna": "optuna"}


def train(argv: Sequence[str]) -> int:
    """Run what `python train.py ARGV` runs, and return the exit status."""
    register_wavelets()
    OmegaConf.register_new_resolver("database_names", _database_names, replace=True)
    command, full_error = list(sys.argv), os.environ.get("HYDRA_FULL_ERROR") == "1"
    main = hydra.main(str(CONFIGS), "train", version_base="1.3")(
        lambda config: run_job(config, command, full_error)
    )
    try:
        # Hydra reads only sys.argv, and prints tracebacks unless it is told to raise.
        with patch("sys.argv", ["afdl train", *complete(argv)]), patch.dict(os.environ, HYDRA_FULL_ERROR="1"):
            main()
    except SystemExit as stop:
        if isinstance(stop.code, AfdlError):
            raise stop.code from None
        return stop.code if isinstance(stop.code, int) else 1
    except (AfdlError, BrokenPipeError):
        raise
    except Exception as error:  # Launchers and sweepers raise types of their own.
        if full_error:
            raise
        raise AfdlError(explain(error, "train")) from error
    return 0


def register_wavelets() -> None:
    """Let `wavelet=` take every discrete PyWavelets name, with or without a YAML file."""
    for name in pywt.wavelist(kind="discrete"):
        if not (CONFIGS / "wavelet" / f"{name}.yaml").exists():
            ConfigStore.instance().store(group="wavelet", name=name, node={"name": name}, provider="pywt")


def _database_names(data: DictConfig) -> str:
    from afdl.data.corpus import database_names

    return ",".join(database_names(data))  # type: ignore[arg-type]


def explain(error: Exception, command: str) -> str:
    """One message for what Hydra raised."""
    if isinstance(error, MissingConfigException) and error.missing_cfg_file:
        group, _, name = error.missing_cfg_file.rpartition("/")
        for plugin, extra in _EXTRAS.items():
            if group.startswith("hydra/") and name.startswith(plugin):
                return f"{group}={name} is not installed. Run: pip install 'afdl[{extra}]'"
        if group == "wavelet":
            return (
                f"wavelet={name} is not known. Choose none, learned or a discrete PyWavelets wavelet: "
                "haar, db1 to db38, sym2 to sym20, coif1 to coif17, dmey, or a bior or rbio such as bior3.5."
            )
        if error.options:
            return f"{group}={name} is not known. Choose one of: {', '.join(error.options)}."
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}. Set hydra.run.dir to a folder you can write to."
    lines = [line.strip().rstrip(".") for line in str(error).splitlines() if line.strip()]
    if isinstance(error, OverrideParseException):
        return (
            f"{error.override}: cannot be read as key=value ({lines[0]}). Quote a value with odd characters."
        )
    if isinstance(error, HydraException | OmegaConfBaseException):
        return ". ".join(lines[:6]) + f". `afdl {command} --help` lists the settings."
    return f"{type(error).__name__}: {'. '.join(lines[:3])}. Set HYDRA_FULL_ERROR=1 to see where."
