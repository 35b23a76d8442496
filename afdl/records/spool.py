"""A column of numbers that moves to a temporary file when it outgrows memory."""

import tempfile
import threading
import weakref

import numpy as np
from numpy.typing import DTypeLike, NDArray

from afdl.records.streams import BLOCK_SAMPLES


class Spool:
    """Append blocks, then slice."""

    def __init__(self, dtype: DTypeLike, memory_bytes: int) -> None:
        self._dtype = np.dtype(dtype)
        self._file = tempfile.SpooledTemporaryFile(memory_bytes)  # noqa: SIM115
        self._lock = threading.Lock()
        self._length, self._memory_bytes = 0, memory_bytes
        weakref.finalize(self, self._file.close)

    def append(self, values: NDArray[np.float64]) -> None:
        self._file.write(values.astype(self._dtype).tobytes())
        self._length += len(values)

    def reversed(self) -> "Spool":
        turned = Spool(self._dtype, self._memory_bytes)
        for stop in range(self._length, 0, -BLOCK_SAMPLES):
            turned.append(self[max(0, stop - BLOCK_SAMPLES) : stop][::-1])
        return turned

    def __len__(self) -> int:
        return self._length

    def __getitem__(self, piece: slice, /) -> NDArray:
        start, stop, _ = piece.indices(self._length)
        values = np.empty(max(0, stop - start), self._dtype)
        with self._lock:
            self._file.seek(start * self._dtype.itemsize)
            self._file.readinto(values.data)
        return values
