"""What afdl says in the light install, which has no torch, when it is asked for more than detection."""

import shlex
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec

from afdl.errors import AfdlError
from afdl.shipped import CONFIGS


class TorchMissingError(AfdlError, ImportError):
    """Still an ImportError, for programs that catch one to learn what is installed."""


@contextmanager
def needs_torch(subject: str) -> Iterator[None]:
    """Turn a failed import within the block into a message about `subject`, if torch is not installed."""
    try:
        yield
    except ModuleNotFoundError as error:
        # Hydra or Lightning may be the first that is missed: the light install has none of them.
        library = (error.name or "").partition(".")[0]
        if library != "torch" and (library == "afdl" or find_spec("torch")):
            raise
        raise TorchMissingError(
            f"{subject} needs torch and the training libraries, which are not installed. "
            f"To add them (about 6 GB), run: {_install_command()}"
        ) from None


def require_torch(subject: str) -> None:
    """Refuse at once, for work that would otherwise start and only later import torch."""
    with needs_torch(subject):
        if not find_spec("torch"):
            raise ModuleNotFoundError(name="torch")


def _install_command() -> str:
    command = [sys.executable, "-m", "pip", "install"]
    if (CONFIGS.parent / "pyproject.toml").is_file():
        return shlex.join([*command, "--editable", str(CONFIGS.parent)])
    return shlex.join([*command, "."]) + " (in a clone of afdl)"
