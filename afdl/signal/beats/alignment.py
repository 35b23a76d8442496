"""Putting each beat on its R peak, the same way from beat to beat, since jitter looks like AF."""

import numpy as np
from numpy.typing import NDArray

from afdl.records.recording import Samples
from afdl.signal.beats.envelope import Indices
from afdl.signal.compiled import tiered

_SEARCH = 9  # working samples either side of the rough position
_FLANK = 7
_VOTERS = 1000  # 8 s either side


@tiered
def on_r_peaks(ecg: Samples, rough: Indices) -> NDArray[np.float64]:
    """Fractional positions of the R peaks near `rough`. Turning the signal over changes nothing.

    Neighbours vote on whether the upward or the downward peak is R, so that a complex with R and S of
    like size does not flip between them. A beat that is plainly the other way up keeps its own peak.
    """
    count, last = len(rough), len(ecg) - 1
    where = np.empty((count, 2), np.int64)
    size = np.zeros((count, 2))
    votes = np.zeros(count + 1)
    for beat in range(count):
        where[beat, 0] = where[beat, 1] = rough[beat]
        for i in range(max(rough[beat] - _SEARCH, 1), min(rough[beat] + _SEARCH + 1, last)):
            if (ecg[i] > ecg[i - 1]) == (ecg[i] > ecg[i + 1]):
                down = int(ecg[i] < ecg[i - 1])
                height = ecg[i] - 0.25 * np.float64(ecg[max(i - _FLANK, 0)] + ecg[min(i + _FLANK, last)])
                height *= (1 - 2 * down) * (1 - 0.004 * (i - rough[beat]) ** 2)
                if height > size[beat, down]:
                    size[beat, down], where[beat, down] = height, i
        size[beat, int(where[beat, 1] < where[beat, 0])] *= 1.3  # R comes before S
        total = size[beat, 0] + size[beat, 1]
        votes[beat + 1] = votes[beat] + ((size[beat, 0] - size[beat, 1]) / total if total > 0 else 0.0)

    placed = np.empty(count)
    low = high = 0
    for beat in range(count):
        while rough[low] < rough[beat] - _VOTERS:
            low += 1
        while high < count and rough[high] <= rough[beat] + _VOTERS:
            high += 1
        down = int(votes[high] < votes[low])
        if size[beat, 1 - down] > 2.5 * size[beat, down]:
            down = 1 - down
        i = where[beat, down]
        placed[beat] = i
        if size[beat, down] > 0:
            bend = ecg[i - 1] - 2.0 * np.float64(ecg[i]) + ecg[i + 1]
            if bend != 0:
                placed[beat] += min(max(0.5 * np.float64(ecg[i - 1] - ecg[i + 1]) / bend, -0.5), 0.5)
    return placed
