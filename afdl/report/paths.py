"""Short SVG path data. Whole numbers and relative steps are what keep a day's report small."""

import numpy as np
from numpy.typing import NDArray

from afdl.report.rhythm import Floats


def runs(mask: NDArray[np.bool_]) -> list[tuple[int, int]]:
    """The start and stop of each run of True."""
    changes = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(changes[::2], changes[1::2], strict=True))


def line(x: Floats, y: Floats) -> str:
    """A line through the points, broken where `y` is NaN."""
    return "".join(_polyline(x[start:stop], y[start:stop]) for start, stop in runs(np.isfinite(y)))


def band(x: Floats, low: Floats, high: Floats) -> str:
    """The area between two lines, broken where either is NaN."""
    return "".join(
        _polyline(np.r_[x[start:stop], x[start:stop][::-1]], np.r_[low[start:stop], high[start:stop][::-1]])
        for start, stop in runs(np.isfinite(low) & np.isfinite(high))
    )


def dots(x: Floats, y: Floats) -> str:
    """Lines of no length, which a round cap draws as dots."""
    steps = np.diff(_whole(x, y), axis=0, prepend=[[0, 0]])
    return "".join(f"m{right} {down}h0" for right, down in steps.tolist()).replace(" -", "-")


def _polyline(x: Floats, y: Floats) -> str:
    points = _whole(x, y)
    steps = " ".join(map(str, np.diff(points, axis=0).ravel().tolist())).replace(" -", "-")
    return f"M{points[0, 0]} {points[0, 1]}l{steps or '0 0'}"


def _whole(x: Floats, y: Floats) -> NDArray[np.int64]:
    return np.rint(np.column_stack([x, y])).astype(np.int64)
