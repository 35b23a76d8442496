"""The command line as Hydra gets it: with a resumed run's overrides, and a folder of its own."""

import re
import secrets
import time
from collections.abc import Sequence
from pathlib import Path

from omegaconf import OmegaConf

from afdl.errors import AfdlError
from afdl.evaluation.run_folder import read_run_json
from afdl.shipped import CONFIGS

_FLAGS_WITH_VALUE = {"--config-dir", "-cd", "--config-path", "-cp", "--config-name", "-cn", "--cfg", "-c"}
_FLAGS_WITH_VALUE |= {"--package", "-p", "--info", "-i"}


def complete(argv: Sequence[str]) -> list[str]:
    """Overrides and then flags, since Hydra refuses a flag between two overrides."""
    flags: list[str] = []
    overrides: list[str] = []
    for before, argument in zip(["", *argv], argv, strict=False):
        is_flag = argument.startswith("-") or (before in _FLAGS_WITH_VALUE and "=" not in argument)
        (flags if is_flag else overrides).append(argument)
    folder = new_folder()
    earlier = []
    given = {key_of(override): override.partition("=")[2].strip("'\"") for override in overrides}
    if given.get("resume", "null") != "null":
        last = last_checkpoint(given["resume"])
        # Hydra's own keys can name classes to import, and a sweeper's would start the search again.
        stored = read_run_json(last.parent)["overrides"]
        earlier = [override for override in stored if not re.search("hydra|^sweep$", key_of(override))]
        run = read_run_json(last.parent)
        if run["format_version"] == 1 and not any(key_of(o) in ("model", "experiment") for o in earlier):
            earlier.append("model=wcae_published")
        folder = f"'{last.parent}'"
    by_key = {
        key_of(override): override
        for override in (f"hydra.run.dir={folder}", f"hydra.sweep.dir={folder}", *earlier, *overrides)
    }
    return [*map(_settable, by_key.values()), *flags]


def _settable(override: str) -> str:
    """Without a + that Hydra would refuse: users can't know which of Lightning's arguments are listed."""
    key = key_of(override)
    if override.startswith("~") or not re.fullmatch(r"trainer\.\w+", key):
        return override
    is_listed = key.removeprefix("trainer.") in OmegaConf.load(CONFIGS / "trainer" / "default.yaml")
    return override.lstrip("+") if is_listed else override


def new_folder() -> str:
    """The random part keeps apart runs that start in the same second."""
    return f"outputs/{time.strftime('%Y-%m-%d_%H-%M-%S')}_{secrets.token_hex(3)}"


def key_of(override: str) -> str:
    return override.partition("=")[0].lstrip("+~")


def last_checkpoint(resume: str) -> Path:
    """The file that `resume=` means: itself, or the one in a run's folder."""
    path = Path(resume).expanduser().absolute()
    path = path / "last.ckpt" if path.is_dir() else path
    if not path.is_file():
        raise AfdlError(
            f"resume={resume}: there is no {path}. Give the folder of a network's run that got as far as "
            "its first checkpoint, or start again without resume."
        )
    return path
