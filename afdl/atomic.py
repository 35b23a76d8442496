"""Files that are written whole or not at all."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from afdl.errors import AfdlError


@contextmanager
def atomic_path(target: str | os.PathLike[str]) -> Iterator[Path]:
    """Yield a scratch path that replaces `target` only if the block finishes.

    The scratch name is hidden and ends in `.part`, so what a kill leaves behind is never taken for a result.
    """
    target = Path(target)
    scratch = target.parent / f".{uuid.uuid4().hex}.part"
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        with scratch.open("rb+") as written:
            os.fsync(written.fileno())
        scratch.replace(target)
    except OSError as error:
        raise AfdlError(
            f"{target}: cannot be written ({error.strerror or error}). "
            "Free some space, or choose a place you can write to."
        ) from error
    finally:
        with suppress(OSError):
            scratch.unlink()


def write_text(target: str | os.PathLike[str], text: str) -> None:
    """Write UTF-8 text atomically, with line ends as given."""
    with atomic_path(target) as scratch:
        scratch.write_bytes(text.encode())
