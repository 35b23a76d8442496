"""Which time cannot be judged."""

import numpy as np
from numpy.typing import NDArray

from afdl.detection.spans import Spans, complement, merged
from afdl.signal.survey import LONGEST_INTERVAL_S

SHORTEST_READABLE_S = 4.0
_FEWEST_BEATS = 4
_CONVINCING_S, _CONVINCING_SHARE = 10.0, 0.4
_BEAT_S = 0.3  # what still belongs to the beat either side of a silence


def unreadable_time(beats_s: NDArray[np.float64], known: Spans, duration_s: float) -> Spans:
    """`known` gaps and noise, with long silences, and with the scraps between them too short to judge."""
    edges_s = np.sort(np.concatenate([[-_BEAT_S], beats_s, known.ravel(), [duration_s + _BEAT_S]]))
    silent = np.flatnonzero(np.diff(edges_s) > LONGEST_INTERVAL_S)
    silences = np.stack([edges_s[silent] + _BEAT_S, edges_s[silent + 1] - _BEAT_S], axis=1)
    readable = complement(merged(known, silences).round(3), duration_s)
    beats = np.searchsorted(beats_s, readable[:, 1], "right") - np.searchsorted(beats_s, readable[:, 0])
    enough = (readable[:, 1] - readable[:, 0] >= SHORTEST_READABLE_S) & (beats >= _FEWEST_BEATS)
    lengths_s = (readable[:, 1] - readable[:, 0])[enough]
    # Noise passes for ECG now and then, for a few seconds at a time.
    convincing = (
        lengths_s.max(initial=0) >= _CONVINCING_S or lengths_s.sum() >= _CONVINCING_SHARE * duration_s
    )
    return complement(readable[enough & convincing], duration_s)
