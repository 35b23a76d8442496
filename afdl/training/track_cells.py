"""Windows for a model that is scored on whole recordings: fixed cells of time, read off its track."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from afdl.data.survey import Record
from afdl.detection.track import Track
from afdl.records.recording import Recording


def unlabelled(recording: Recording) -> Recording:
    """What a detector may see: no rhythms, and no annotated beats unless they are all there is."""
    beats = recording.beats if recording.signal is None else None
    return replace(recording, beats=beats, beat_symbols=None, rhythms=())


def read_cells(record: Record, track: Track, cell_s: float) -> NDArray[np.float64]:
    """(cells, 3): the mean probability, label and start of each cell that lies in one rhythm.

    The probability is NaN where less than half of the cell was judged.
    """
    cells = [
        (start_s + index * cell_s, label)
        for start_s, end_s, label in record.offered_spans
        for index in range(int((end_s - start_s) / cell_s + 1e-9))
    ]
    starts_s, labels = np.array(cells, np.float64).reshape(-1, 2).T

    def integral(values: NDArray) -> NDArray[np.float64]:
        running = np.concatenate([[0], np.cumsum(values * np.diff(track.edges_s))])
        return np.interp(starts_s + cell_s, track.edges_s, running) - np.interp(
            starts_s, track.edges_s, running
        )

    scores = np.full(len(cells), np.nan)
    if len(track.probability):
        judged_s = integral(np.isfinite(track.probability))
        np.divide(integral(np.nan_to_num(track.probability)), judged_s, scores, where=judged_s >= cell_s / 2)
    return np.column_stack([scores, labels, starts_s])
