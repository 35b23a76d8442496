"""What splitting and auditing need to know of each record, read once and cached."""

import hashlib
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from afdl.data.cache import cached, with_progress
from afdl.data.sources.listing import EVERY_LEAD, FOLDER, Loader, RecordRef
from afdl.errors import AfdlError
from afdl.records.limits import check_rate
from afdl.records.recording import Recording, Rhythm, Signal

_LONG_S = 300.0
_DIGESTED_STEPS = 2048


class Label(IntEnum):
    """The classes that reference rhythms fall into. Noise and flutter are in none."""

    NORMAL = 0
    AF = 1
    OTHER = 2


LabelledSpan = tuple[float, float, Label]
_LABELS = {"N": Label.NORMAL, "NSR": Label.NORMAL, "AFIB": Label.AF, "AFL": None, "NOISE": None}


@dataclass(frozen=True)
class Record:
    """A usable record."""

    ref: RecordRef
    spans: tuple[LabelledSpan, ...]
    has_signal: bool
    has_beats: bool
    is_strip: bool
    """Short, with one label for all of it and no annotated beats."""
    digest: str | None
    """Equal for copies of one signal, whatever their name, gain, offset or polarity."""
    offered: frozenset[Label] = frozenset(Label)
    """The classes that a mix takes from this record's database."""
    lead_digests: Sequence[str] = ()
    """For a user's file, the digest of each of its leads, since a model may have seen another of them."""

    @property
    def offered_spans(self) -> list[LabelledSpan]:
        return [span for span in self.spans if span[2] in self.offered]


def labelled_spans(rhythms: Iterable[Rhythm]) -> tuple[LabelledSpan, ...]:
    labelled = ((start_s, end_s, _LABELS.get(name, Label.OTHER)) for start_s, end_s, name in rhythms)
    return tuple((start_s, end_s, label) for start_s, end_s, label in labelled if label is not None)


def label_records(database: str, refs: Sequence[RecordRef]) -> tuple[list[Record], dict[str, str]]:
    """The records that can be read, and by id the fault of each that cannot."""
    facts, _ = cached(
        f"{database}-survey",
        [(ref.id, ref.fingerprint) for ref in refs],
        lambda _: [_facts(ref) for ref in with_progress(refs, f"Reading {database}")],
    )
    records, skipped = [], {}
    for ref, known in zip(refs, facts, strict=True):
        # A fault may have been mended with no change to the files, as by granting permission.
        known = _facts(ref) if "fault" in known else known
        if "fault" in known:
            skipped[ref.id] = known["fault"]
        else:
            spans = labelled_spans(known.pop("rhythms"))
            if (lead_count := known.pop("lead_count", 0)) > 1:
                ref = replace(ref, lead_count=lead_count, loader=_UsableLeads(ref.loader))
            records.append(Record(ref, spans, **known))
    return records, skipped


@dataclass(frozen=True)
class _UsableLeads:
    """A user's file in which an index counts its usable ECG leads, the best first, and no other channel."""

    loader: Loader

    def __call__(self, lead: str | int | None) -> Recording:
        if not isinstance(lead, int):
            return self.loader(lead)
        recording = self.loader(None)
        if lead == 0:
            return replace(recording, other_leads=())
        name, signal = recording.other_leads[lead - 1]
        return replace(recording, samples=None, stream=signal, lead=name, other_leads=())


def _facts(ref: RecordRef) -> dict[str, Any]:
    try:
        recording = ref.load()
        if recording.signal is not None:
            check_rate(recording.rate_hz)
        digest = _digest(recording.signal, recording.beats)
        leads = _lead_facts(ref, recording) if ref.database == FOLDER else {}
    except AfdlError as error:
        return {"fault": str(error)}
    has_beats = recording.beats is not None and len(recording.beats) > 0
    has_one_label = len(recording.rhythms) <= 1 and not ref.has_timed_reference
    return {
        "rhythms": [(float(start_s), float(end_s), str(name)) for start_s, end_s, name in recording.rhythms],
        "has_signal": recording.signal is not None,
        "has_beats": has_beats,
        "is_strip": has_one_label and not has_beats and recording.duration_s < _LONG_S,
        "digest": digest,
        **leads,
    }


def _lead_facts(ref: RecordRef, recording: Recording) -> dict[str, Any]:
    whole = recording
    if ref.chosen_lead is not None:
        with suppress(AfdlError):  # as when data.lead names the ECG among channels that don't look like one
            whole = ref.load(EVERY_LEAD)
    digests = (
        _digest(signal, None) for signal in (whole.signal, *(each.signal for each in whole.other_leads))
    )
    return {"lead_count": 1 + len(recording.other_leads), "lead_digests": list(filter(None, digests))}


def _digest(signal: Signal | None, beats: NDArray[np.int64] | None) -> str | None:
    """A hash of the ups and downs at the start of the signal, or else of the intervals."""
    if signal is not None:
        values = signal[0 : min(len(signal), 64 * _DIGESTED_STEPS)]
    else:
        values = np.diff([] if beats is None else beats)
    steps = np.sign(np.diff(values[np.isfinite(values)]))
    steps = steps[steps != 0][:_DIGESTED_STEPS].astype(np.int8)
    if np.count_nonzero(np.diff(steps)) < 32:
        return None
    return hashlib.sha256((steps * steps[0]).tobytes()).hexdigest()[:16]
