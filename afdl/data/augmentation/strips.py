"""Records as labelled strips at the working rate, the raw material of synthesis and augmentation."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from afdl.data.sources.catalog import RecordRef
from afdl.records.recording import Recording, Samples
from afdl.signal.beats.cascade import Positions
from afdl.signal.clean import DETECTION_RATE_HZ, clean, cleaned_length

_WHOLE_LABELS = ("N", "AFIB", "OTHER", "NOISE")
_LONGEST_WHOLE_S = 120.0
_LONGEST_PIECE_S = 1900.0
_SIGNAL_PER_DATABASE_S = 60 * 3600.0  # bounds memory, however large the database


class Strip(NamedTuple):
    """Positions count working samples from the start of the strip."""

    leads: Samples | None
    """(leads, samples), cleaned; None for beats alone."""
    beats: Positions
    af: NDArray[np.float32]
    """For each beat, 1 in AF, 0 outside, and NaN in flutter or where the rhythm is not known."""
    symbols: NDArray[np.str_] | None = None
    """None where the beats were detected and not annotated."""
    label: str | None = None
    """The label of a short recording as a whole."""
    database: str = ""


def load_strips(records: Sequence[RecordRef], locate: Callable[[Samples], Positions]) -> list[Strip]:
    """The strips of `records`; `locate` finds the beats of those that have none annotated."""
    sizes = Counter(record.database for record in records)
    return [
        strip._replace(database=record.database)
        for record in records
        for strip in _strips(
            record, max(_LONGEST_WHOLE_S, _SIGNAL_PER_DATABASE_S / sizes[record.database]), locate
        )
        if len(strip.beats) >= 4
    ]


def af_at(recording: Recording, times_s: NDArray[np.float64]) -> NDArray[np.float32]:
    """The reference at ascending `times_s`, coded as `Strip.af`."""
    af = np.full(len(times_s), np.nan, np.float32)
    for start_s, end_s, label in recording.rhythms:
        if label not in ("AFL", "NOISE"):
            af[np.searchsorted(times_s, start_s) : np.searchsorted(times_s, end_s, "right")] = label == "AFIB"
    return af


def whole_label(recording: Recording) -> str | None:
    """The label of a short recording that has one rhythm throughout."""
    labels = [rhythm.label for rhythm in recording.rhythms]
    whole = len(labels) == 1 and labels[0] in _WHOLE_LABELS and recording.duration_s <= _LONGEST_WHOLE_S
    return labels[0] if whole else None


def _strips(record: RecordRef, most_s: float, locate: Callable[[Samples], Positions]) -> Iterator[Strip]:
    recording = record.load()
    step = np.float64(DETECTION_RATE_HZ / recording.rate_hz)
    annotated = None if recording.beats is None else recording.beats * step
    if recording.signal is None:
        if annotated is not None:
            yield Strip(
                None, annotated, af_at(recording, annotated / DETECTION_RATE_HZ), recording.beat_symbols
            )
        return

    others = [record.load(lead) for lead in range(min(record.lead_count, 2))] if record.lead_count > 1 else []
    leads = [recording, *[other for other in others if other.lead != recording.lead][:1]]
    length = cleaned_length(len(recording.signal), recording.rate_hz)
    size = min(length, int(min(most_s, _LONGEST_PIECE_S) * DETECTION_RATE_HZ))
    pieces = max(1, int(min(length, most_s * DETECTION_RATE_HZ) / max(size, 1)))
    for start in np.linspace(0, length - size, pieces).astype(int).tolist():
        ecg = np.stack(
            [
                clean(lead.signal, lead.rate_hz, start, start + size)[0]
                for lead in leads
                if lead.signal is not None
            ]
        )
        if annotated is None:
            beats, symbols = locate(ecg[0]), None
        else:
            inside = (annotated >= start) & (annotated < start + size - 1)
            beats = annotated[inside] - start
            symbols = None if recording.beat_symbols is None else recording.beat_symbols[inside]
        af = af_at(recording, (beats + start) / DETECTION_RATE_HZ)
        yield Strip(ecg, beats, af, symbols, whole_label(recording))
