"""What compiled loops over samples share: their settings, and interpolation between samples."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from afdl.records.recording import Samples

Loop = TypeVar("Loop", bound=Callable[..., object])


def compiled(loop: Loop) -> Loop:
    """Compile with numba: free of the GIL, free to reorder sums, and still aware of NaN."""
    options: dict[str, Any] = {"nogil": True, "fastmath": {"reassoc", "contract"}, "error_model": "numpy"}
    try:
        return cast(Loop, numba.njit(cache=True, **options)(loop))
    except RuntimeError:  # nowhere to keep the cache, as in a read-only container
        return cast(Loop, numba.njit(**options)(loop))


@compiled
def cubic(values: Samples, position: float) -> float:
    """Catmull-Rom interpolation; `position` must leave one sample before it and two after."""
    whole = int(position)
    part = position - whole
    a, b, c, d = values[whole - 1], values[whole], values[whole + 1], values[whole + 2]
    return b + 0.5 * part * (c - a + part * (2 * a - 5 * b + 4 * c - d + part * (3 * (b - c) + d - a)))
