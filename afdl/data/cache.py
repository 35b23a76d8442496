"""The cache on disk: entries that are built once, whole or not at all, and read through memory maps."""

import hashlib
import json
import mmap
import os
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any, BinaryIO, TypeVar

import numpy as np
import platformdirs
from filelock import FileLock
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import DTypeLike, NDArray
from rich.console import Console
from rich.markup import escape
from rich.progress import track

from afdl.atomic import atomic_path, write_text
from afdl.errors import AfdlError

CACHE_VERSION = 1
# Mapping pages again costs several times as much as copying them, so a small file stays mapped.
_KEPT_BYTES = 2**28

Item = TypeVar("Item")


class MappedArray:
    """A 1-D array in a file. A large one hands its pages back after each read, so memory stays flat."""

    def __init__(self, path: Path, dtype: DTypeLike) -> None:
        with path.open("rb") as file:
            is_empty = path.stat().st_size == 0
            self._map = None if is_empty else mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        self._array = np.frombuffer(self._map or b"", dtype)

    def rows(self, starts: NDArray[np.int64], length: int) -> NDArray:
        """(len(starts), length): the values from each start on."""
        return self._released(sliding_window_view(self._array, length)[starts])

    def take(self, indices: NDArray[np.int64], /) -> NDArray:
        return self._released(self._array[indices])

    def __len__(self) -> int:
        return len(self._array)

    def __getitem__(self, piece: slice, /) -> NDArray:
        return self._released(self._array[piece].copy())

    def _released(self, values: NDArray) -> NDArray:
        if self._map is not None and len(self._map) > _KEPT_BYTES and hasattr(mmap, "MADV_DONTNEED"):
            self._map.madvise(mmap.MADV_DONTNEED)
        return values


def cache_folder() -> Path:
    """`AFDL_CACHE`, or else a folder in the user's cache."""
    root = os.environ.get("AFDL_CACHE") or platformdirs.user_cache_path("afdl-prepared", appauthor=False)
    return Path(root).expanduser() / f"v{CACHE_VERSION}"


def cached(title: str, key: object, build: Callable[[BinaryIO], Any]) -> tuple[Any, Path]:
    """The index and data file of an entry. If it is missing, `build` fills the file and returns the index.

    The index is written last and states the file's size, so an entry that was cut short is built again.
    """
    folder = cache_folder() / f"{title}-{hashlib.sha256(repr(key).encode()).hexdigest()[:20]}"
    data = folder / "data.bin"
    if (index := _whole_index(folder)) is not None:
        return index, data
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with FileLock(folder / "lock"):
            if _whole_index(folder) is None:
                for leftover in (*folder.glob(".*.part"), folder / "index.json"):
                    leftover.unlink(missing_ok=True)
                with atomic_path(data) as scratch, scratch.open("wb") as file:
                    index = build(file)
                write_text(folder / "index.json", json.dumps({"bytes": data.stat().st_size, "index": index}))
    except OSError as error:
        raise AfdlError(
            f"{folder}: the cache cannot be written ({error.strerror or error}). "
            "Set AFDL_CACHE to a folder you can write to."
        ) from error
    return _whole_index(folder), data


def with_progress(items: Sequence[Item], description: str) -> Iterable[Item]:
    """`items`, with a passing progress bar on a terminal."""
    console = Console(stderr=True)
    if not console.is_terminal:
        return items
    return track(items, escape(description), console=console, transient=True)


def _whole_index(folder: Path) -> Any:
    try:
        stored = json.loads((folder / "index.json").read_bytes())
        return stored["index"] if stored["bytes"] == (folder / "data.bin").stat().st_size else None
    except (OSError, ValueError, KeyError, TypeError):
        return None
