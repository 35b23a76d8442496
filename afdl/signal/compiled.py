"""Loops over samples: compiled by numba, which is imported only when one is needed.

Importing numba and loading its cache takes longer than Python takes over a short recording, and the first
compilation takes far longer. So the loops of detection are `tiered`: one source, run either way.
"""

from collections.abc import Callable, Iterable
from functools import cache, wraps
from types import FunctionType
from typing import Any, TypeVar, cast

import numpy as np

from afdl.records.recording import Samples

Loop = TypeVar("Loop", bound=Callable[..., object])

_ANY_ORDER = {"reassoc", "contract"}  # free to reorder sums, and still aware of NaN
_LONGEST_INTERPRETED = 2**17  # elements of one array: under a block, so a long recording compiles at once
_interpreter_budget = 2_000_000  # elements; Python takes about as long over them as numba takes to start


def compiled(loop: Loop) -> Loop:
    """Compile at the first call: free of the GIL, and free to reorder sums."""
    return _wrap(loop, _ANY_ORDER, lambda _: False)


def tiered(loop: Loop) -> Loop:
    """Run as plain Python while this process has had little work, and compiled from then on.

    Both ways must give the same bits, or a result would depend on what was analysed before it. A Python float
    with a float32 gives float32 in NumPy and float64 in numba, so cast wherever the two meet.
    """
    return _wrap(loop, set(), _worth_interpreting)


def tiered_sums(loop: Loop) -> Loop:
    """`tiered`, and free to reorder sums. Add in float64 and store in float32, which hides the order."""
    return _wrap(loop, _ANY_ORDER, _worth_interpreting)


def each(count: int) -> Iterable[Any]:
    """`range` for a loop whose turns are independent and have no branch. Python takes them all at once."""
    return (np.arange(count),)


def _worth_interpreting(arguments: Iterable[object]) -> bool:
    global _interpreter_budget
    if _interpreter_budget <= 0:
        return False
    size = max((array.size for array in arguments if isinstance(array, np.ndarray)), default=0)
    _interpreter_budget = 0 if size > _LONGEST_INTERPRETED else _interpreter_budget - size
    return _interpreter_budget > 0


def _wrap(loop: Loop, fastmath: set[str], interpret: Callable[[Iterable[object]], bool]) -> Loop:
    machine_code = cache(lambda: _compile(cast(FunctionType, loop), fastmath))

    @wraps(loop)
    def run(*arguments: object, **named: object) -> object:
        if interpret((*arguments, *named.values())):
            with np.errstate(all="ignore"):  # as silent as machine code
                return loop(*arguments, **named)
        return machine_code()(*arguments, **named)

    vars(run)["machine_code"] = machine_code
    return cast(Loop, run)


def _compile(loop: FunctionType, fastmath: set[str]) -> Callable[..., object]:
    import numba

    # numba is given a copy of the loop, in whose globals `each` and other loops are what it can call.
    names = dict(loop.__globals__)
    for name in set(loop.__code__.co_names) & set(names):
        if names[name] is each:
            names[name] = range
        elif hasattr(names[name], "machine_code"):
            names[name] = names[name].machine_code()
    copy = FunctionType(loop.__code__, names, loop.__name__, loop.__defaults__, loop.__closure__)
    options: dict[str, Any] = {"nogil": True, "fastmath": fastmath or False, "error_model": "numpy"}
    try:
        return numba.njit(cache=True, **options)(copy)
    except RuntimeError:  # nowhere to keep the cache, as in a read-only container
        return numba.njit(**options)(copy)


@compiled
def cubic(values: Samples, position: float) -> float:
    """Catmull-Rom interpolation; `position` must leave one sample before it and two after."""
    whole = int(position)
    part = position - whole
    a, b, c, d = values[whole - 1], values[whole], values[whole + 1], values[whole + 2]
    return b + 0.5 * part * (c - a + part * (2 * a - 5 * b + 4 * c - d + part * (3 * (b - c) + d - a)))
