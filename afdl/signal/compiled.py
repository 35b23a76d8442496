"""The settings shared by every compiled loop over samples."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

Loop = TypeVar("Loop", bound=Callable[..., object])


def compiled(loop: Loop) -> Loop:
    """Compile with numba: free of the GIL, free to reorder sums, and still aware of NaN."""
    options: dict[str, Any] = {"nogil": True, "fastmath": {"reassoc", "contract"}, "error_model": "numpy"}
    try:
        return cast(Loop, numba.njit(cache=True, **options)(loop))
    except RuntimeError:  # nowhere to keep the cache, as in a read-only container
        return cast(Loop, numba.njit(**options)(loop))
