"""Reading a signal between its samples."""

from afdl.records.recording import Samples
from afdl.signal.compiled import compiled


@compiled
def cubic(values: Samples, position: float) -> float:
    """Catmull-Rom interpolation; `position` must leave one sample before it and two after."""
    whole = int(position)
    part = position - whole
    a, b, c, d = values[whole - 1], values[whole], values[whole + 1], values[whole + 2]
    return b + 0.5 * part * (c - a + part * (2 * a - 5 * b + 4 * c - d + part * (3 * (b - c) + d - a)))
