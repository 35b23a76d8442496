"""The Hydra entry point: from a command line to one run or a sweep of them."""

import os
import sys
from argparse import ArgumentParser
from collections.abc import Sequence
from typing import Any
from unittest.mock import patch

import hydra
from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from omegaconf.errors import OmegaConfBaseException

from afdl.errors import AfdlError
from afdl.shipped import CONFIGS
from afdl.training.launch.arguments import parse
from afdl.training.launch.composing import afdl_hydra
from afdl.training.launch.composing import register_wavelets as register_wavelets
from afdl.training.launch.job import run_job

_EXTRAS = {"joblib": "joblib", "submitit": "slurm", "optuna": "optuna"}


def train(argv: Sequence[str]) -> int:
    """Run what `python train.py ARGV` runs, and return the exit status."""
    started_as, full_error = list(sys.argv), os.environ.get("HYDRA_FULL_ERROR") == "1"
    try:
        with afdl_hydra():
            command = parse(argv)
            main = hydra.main(str(CONFIGS), "train", version_base="1.3")(
                lambda config: run_job(config, started_as, full_error, command.resumption)
            )
            # Hydra reads only sys.argv, and prints tracebacks unless it is told to raise.
            with (
                patch("sys.argv", ["afdl train", *command.words]),
                patch.dict(os.environ, HYDRA_FULL_ERROR="1"),
                patch.object(ArgumentParser, "add_argument", _add_argument),
            ):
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


def _add_argument(parser: ArgumentParser, *names: str, **options: Any) -> Any:
    """Hydra gives one flag an object as its help, and from Python 3.14 on argparse takes only text."""
    if options.get("help") is not None:
        options["help"] = str(options["help"])
    return super(ArgumentParser, parser).add_argument(*names, **options)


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
