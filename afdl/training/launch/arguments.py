"""The command line as Hydra gets it: with paths kept as text, a resumed run's config, and a folder."""

import re
import secrets
import time
from collections.abc import Sequence
from dataclasses import dataclass

from omegaconf import OmegaConf

from afdl.errors import AfdlError
from afdl.shipped import CONFIGS
from afdl.training.launch.composing import config_folders
from afdl.training.launch.composing import key_of as key_of
from afdl.training.launch.paths import first_weights, quoted, value_of
from afdl.training.launch.paths import with_paths_quoted as with_paths_quoted
from afdl.training.launch.resume import RESUMED_CONFIG, Resumption, StoredRun, register_stored
from afdl.training.launch.resume import last_checkpoint as last_checkpoint

_LONG_FLAGS = {"-cd": "--config-dir", "-cp": "--config-path", "-cn": "--config-name", "-c": "--cfg"}
_LONG_FLAGS |= {"-p": "--package", "-i": "--info"}
_FLAGS_WITH_VALUE = {*_LONG_FLAGS, *_LONG_FLAGS.values()}
_SWITCHED_OFF_BY_NULL = ("logger", "callbacks", "optimizer", "scheduler", "debug", "experiment", "sweep")


@dataclass(frozen=True)
class Command:
    overrides: list[str]
    flags: dict[str, str | None]
    resumption: Resumption | None = None

    @property
    def words(self) -> list[str]:
        """Overrides and then flags, since Hydra refuses a flag between two overrides."""
        return [
            *self.overrides,
            *(f"{flag}={value}" if value else flag for flag, value in self.flags.items()),
        ]


def parse(argv: Sequence[str]) -> Command:
    """What `afdl train ARGV` asks of Hydra."""
    overrides, flags = _overrides_and_flags(argv)
    overrides = with_paths_quoted(overrides, multirun=bool(flags.keys() & {"-m", "--multirun"}))
    by_key = {key_of(override): _settable(override) for override in overrides}
    given = {key: value_of(by_key[key]) for key in ("resume", "ckpt_path", "init_from") if key in by_key}
    if given.get("resume") and given.get("ckpt_path"):
        raise AfdlError("resume= and ckpt_path= are two spellings of one setting. Give one of them.")
    folder, resumption = new_folder(), None
    if resume := given.get("resume") or given.get("ckpt_path"):
        run = StoredRun.read(str(resume))
        by_key |= {"resume": f"resume={quoted(str(run.checkpoint))}"}
        by_key.pop("ckpt_path", None)
        overrides, resumption = register_stored(run, list(by_key.values()), flags)
        # Nothing is written until the run is known to be sound, not even by Hydra.
        by_key = {key_of(override): override for override in ("hydra.output_subdir=null", *overrides)}
        folder, flags = quoted(str(run.folder)), flags | {"--config-name": RESUMED_CONFIG}
    elif given.get("init_from") and not by_key.keys() & {"model", "experiment"}:
        by_key = {"model": _model_of(str(given["init_from"]), flags), **by_key}
    folders = {key: f"{key}={folder}" for key in ("hydra.run.dir", "hydra.sweep.dir")}
    return Command(list((folders | by_key).values()), flags, resumption)


def complete(argv: Sequence[str]) -> list[str]:
    return parse(argv).words


def new_folder() -> str:
    """The random part keeps apart runs that start in the same second."""
    return f"outputs/{time.strftime('%Y-%m-%d_%H-%M-%S')}_{secrets.token_hex(3)}"


def _overrides_and_flags(argv: Sequence[str]) -> tuple[list[str], dict[str, str | None]]:
    overrides: list[str] = []
    flags: dict[str, str | None] = {}
    for before, argument in zip(["", *argv], argv, strict=False):
        if argument.startswith("-"):
            flag, _, value = argument.partition("=")
            flags[_LONG_FLAGS.get(flag, flag)] = value or None
        elif before in _FLAGS_WITH_VALUE and not (before in ("-i", "--info") and "=" in argument):
            flags[_LONG_FLAGS.get(before, before)] = argument
        else:
            overrides.append(argument)
    return overrides, flags


def _settable(override: str) -> str:
    """As Hydra takes it: users can't know which keys and groups train.yaml lists, and which need a +."""
    key, value = key_of(override), override.partition("=")[2]
    if override.startswith("~"):
        return override
    if key in _SWITCHED_OFF_BY_NULL and not value.startswith("{"):
        if value == "null":
            return f"{key}=none" if key in ("logger", "callbacks") else f"~{key}"
        return override.lstrip("+")
    if not re.fullmatch(r"trainer\.\w+", key):
        return override
    is_listed = key.removeprefix("trainer.") in OmegaConf.load(CONFIGS / "trainer" / "default.yaml")
    return override.lstrip("+") if is_listed else override


def _model_of(init_from: str, flags: dict[str, str | None]) -> str:
    """The override that chooses the config of the model in a checkpoint."""
    from afdl.models.checkpoint import read_checkpoint

    name = read_checkpoint(first_weights(init_from))["model"]
    if not any((folder / "model" / f"{name}.yaml").is_file() for folder in config_folders(flags)):
        raise AfdlError(f"init_from={init_from} holds the model {name}. Add its --config-dir, or its model=.")
    return f"model={name}"
