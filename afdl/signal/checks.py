"""What samples the signal code accepts."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from afdl.errors import AfdlError


def one_lead(samples: ArrayLike) -> NDArray[np.number]:
    """`samples` as a 1-D array of real numbers, copied only if need be. Masked values are gaps."""
    try:
        array = np.asarray(samples)
        if array.dtype.kind == "O":
            array = array.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise AfdlError(f"samples are not numbers ({error}). Pass one ECG lead as an array.") from error
    if array.dtype.kind not in "fiu":
        raise AfdlError(
            f"samples are of type {array.dtype}, not real numbers. Pass one ECG lead as an array."
        )
    if isinstance(samples, np.ma.MaskedArray):
        array = np.where(np.ma.getmaskarray(samples), np.nan, array)
    if array.ndim == 0 or sum(size > 1 for size in array.shape) > 1:
        raise AfdlError(
            f"samples have shape {array.shape}, which is not one lead. Pass one, as samples[:, 0]."
        )
    return array.reshape(-1)


class CastOnRead:
    """An array as a `Signal`, made float32 a slice at a time: a day's copy would cost time and memory."""

    def __init__(self, samples: NDArray[np.number]) -> None:
        self._samples = samples

    def __len__(self) -> int:
        return len(self._samples)

    def __getitem__(self, piece: slice, /) -> NDArray[np.float32]:
        with np.errstate(over="ignore"):
            return self._samples[piece].astype(np.float32, copy=False)
