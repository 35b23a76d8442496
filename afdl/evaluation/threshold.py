"""The threshold with the best F1, found exactly."""

import numpy as np
from numpy.typing import NDArray

from afdl.errors import AfdlError


def best_f1_threshold(scores: NDArray[np.float32], is_af: NDArray[np.bool_]) -> float:
    """The float32 `t` for which `scores >= t` has the best F1, midway between the two scores it parts.

    A score that is not finite is never called AF.

    Args:
        scores: One for each example, higher for AF.
        is_af: The truth for each.

    Returns:
        The threshold, in the scores' unit.

    Example:
        >>> best_f1_threshold(np.float32([0.125, 0.25, 0.75]), np.array([False, False, True]))
        0.5
    """
    judged = np.isfinite(scores)
    if not judged.any():
        raise AfdlError(
            "The model's scores on validation data are all NaN or infinite, so no threshold can be set. "
            "Lower the learning rate, or check the model's score."
        )
    order = np.argsort(-scores[judged])
    ranked = scores[judged][order].astype(np.float32)
    f1 = 2 * np.cumsum(is_af[judged][order]) / (np.arange(1, len(ranked) + 1) + is_af.sum())
    can_cut = np.append(ranked[1:] < ranked[:-1], True)
    best = int(np.argmax(np.where(can_cut, f1, -1)))
    if best == len(ranked) - 1:
        return float(ranked[best])
    middle = ranked[best] / 2 + ranked[best + 1] / 2
    return float(middle if middle > ranked[best + 1] else ranked[best])
