"""A WFDB record as a labelled example: its files, its lead, and its reference beats and rhythms."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from afdl.errors import AfdlError
from afdl.records.limits import MAX_HEADER_BYTES
from afdl.records.reading import open_recording
from afdl.records.recording import Recording, Rhythm
from afdl.records.wfdb.annotations import Annotations, read_annotations
from afdl.records.wfdb.header import header_lines, sibling
from afdl.records.wfdb.record import lead_names

_RhythmsByFile = dict[str | None, tuple[Rhythm, ...]]
"""The rhythms met while looking for beats, by extension, since reading a day of annotations is slow."""


@dataclass(frozen=True)
class WfdbRecord:
    """How to load one record. Calling it does."""

    header: Path
    lead_count: int
    """0 when there is no signal file, and the record loads as beats alone."""
    default_lead: int | None
    beats: tuple[str, ...]
    """The extensions of its annotation files that may hold beats, best first."""
    rhythms: str | None = None
    """The extension of the one that holds its rhythm notes."""
    opening_rhythm: str | None = None
    """The rhythm until the first note, so of the whole record where there is none."""

    def __call__(self, lead: str | int | None) -> Recording:
        recording, rhythms_in = self._with_signal(lead) if self.lead_count else self._beats_alone()
        end_s, rhythms = recording.duration_s, rhythms_in.get(self.rhythms, ())
        if self.rhythms and self.rhythms not in rhythms_in:
            rhythms = self._notes(self.rhythms, end_s).rhythms
        first_s = rhythms[0].start_s if rhythms else end_s
        if self.opening_rhythm and first_s > 0:
            rhythms = (Rhythm(0.0, first_s, self.opening_rhythm), *rhythms)
        if not rhythms:
            raise AfdlError(f"{self.header.stem}.{self.rhythms} holds no rhythm notes, such as (N or (AFIB")
        return replace(recording, rhythms=_until_annotations_end(rhythms, recording))

    def _with_signal(self, lead: str | int | None) -> tuple[Recording, _RhythmsByFile]:
        recording = open_recording(self.header, self.default_lead if lead is None else lead)
        rhythms_in: _RhythmsByFile = {}
        for extension in self.beats:
            notes = self._notes(extension, recording.duration_s)
            rhythms_in[extension] = notes.rhythms
            beats = np.rint(notes.beats * (recording.rate_hz / notes.rate_hz)).astype(np.int64)
            if (inside := beats < round(recording.duration_s * recording.rate_hz)).any():
                return replace(recording, beats=beats[inside], beat_symbols=notes.symbols[inside]), rhythms_in
        return recording, rhythms_in

    def _beats_alone(self) -> tuple[Recording, _RhythmsByFile]:
        *better, last = self.beats
        extension = next((each for each in better if len(self._notes(each).beats)), last)
        recording = open_recording(self.header, beats=extension)
        return recording, {extension: recording.rhythms}

    def _notes(self, extension: str, duration_s: float | None = None) -> Annotations:
        return read_annotations(self.header, extension, duration_s=duration_s)


def _until_annotations_end(rhythms: tuple[Rhythm, ...], recording: Recording) -> tuple[Rhythm, ...]:
    """Holter tapes run on after the electrodes come off; that time has no beats, and no known rhythm."""
    if recording.beats is None:
        return rhythms
    last, last_beat_s = rhythms[-1], float(recording.beats[-1] / recording.rate_hz)
    if last.start_s < last_beat_s < last.end_s - 60:
        return (*rhythms[:-1], last._replace(end_s=last_beat_s))
    return rhythms


def leads_present(header: Path) -> tuple[list[str], list[Path]]:
    """The names of a record's leads, and its signal files. Both are empty when none of those files is there.

    wfdb's parser is too slow for a listing of thousands, and checks each header when it is loaded anyway.
    """
    with header.open("rb") as file:
        first, *lines = [line.split(maxsplit=8) for line in header_lines(file.read(MAX_HEADER_BYTES))] or [[]]
    if len(first) < 2 or not first[1].isdecimal():
        raise AfdlError(f"{header.name} is empty or is not a WFDB header; copy the record again")
    if "/" in first[0]:
        segments = [header.with_name(f"{Path(line[0]).name}.hea") for line in lines]
        return lead_names(header), [segment for segment in segments if segment.is_file()]
    named = dict.fromkeys(Path(line[0]).name for line in lines)
    files = [path for name in named if (path := sibling(header.parent, name))]
    return [line[8] if len(line) > 8 else "" for line in lines] if files else [], files
