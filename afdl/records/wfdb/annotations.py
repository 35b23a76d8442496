"""Beats, rhythms and unreadable stretches from a WFDB annotation file."""

import re
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from afdl.errors import AfdlError
from afdl.printable import tidy_label
from afdl.records.limits import MAX_ANNOTATION_BYTES, check_count, check_length
from afdl.records.recording import Rhythm, Span
from afdl.records.wfdb.header import find_header, read_header, sibling

BEAT_SYMBOLS = tuple("NLRBAaJSVrFejnE/fQ?")
_BOTH_SIGNALS_UNREADABLE = 0x30


class Annotations(NamedTuple):
    """What one annotation file says."""

    beats: NDArray[np.int64]
    """Sample indices at `rate_hz`, strictly ascending. Marks that are not beats are left out."""
    symbols: NDArray[np.str_]
    rhythms: tuple[Rhythm, ...]
    rate_hz: float
    gaps: tuple[Span, ...]
    """Where a signal-quality mark says that no signal can be read."""


def read_annotations(
    record_path: str | Path,
    extension: str,
    *,
    duration_s: float | None = None,
    rate_hz: float | None = None,
) -> Annotations:
    """Read `record_path`'s annotation file with this extension.

    The last rhythm ends at `duration_s`; by default at the header's length or the last mark, whichever is
    later. `rate_hz` serves where neither the file nor a header gives a rate.
    """
    header = find_header(record_path)
    path = _find_file(header or Path(record_path), extension.lstrip("."))
    record = read_header(header) if header else None
    marks = _read_marks(path)
    rate_hz = marks.fs or (record.rate_hz if record else rate_hz)
    if rate_hz is None:
        raise AfdlError(f"{path.name} gives no rate and has no header; add the .hea file or pass --rate HZ")
    order = np.argsort(marks.sample, kind="stable")
    order = order[marks.sample[order] >= 0]
    samples = marks.sample[order].astype(np.int64)
    symbols = np.array(marks.symbol, dtype=np.str_)[order]
    last = int(samples[-1]) if len(samples) else 0
    check_length(last, rate_hz)
    if duration_s is None:
        duration_s = last / rate_hz
        if record and record.frames:
            check_length(record.frames, record.rate_hz)
            duration_s = max(duration_s, record.frames / record.rate_hz)
    is_beat = np.isin(symbols, BEAT_SYMBOLS)
    beats, firsts = np.unique(samples[is_beat], return_index=True)
    times_s = samples / rate_hz
    notes = [marks.aux_note[index] for index in order]
    is_quality = symbols == "~"
    return Annotations(
        beats,
        symbols[is_beat][firsts].astype("U1"),
        _rhythms(times_s, notes, duration_s),
        float(rate_hz),
        _gaps(times_s[is_quality], marks.subtype[order][is_quality], beats / rate_hz, duration_s),
    )


def _find_file(record: Path, extension: str) -> Path:
    stems = [record.stem] if record.suffix.lower() == ".hea" else [record.name, record.stem]
    for stem in stems:
        if path := sibling(record.parent, f"{stem}.{extension}"):
            return path
    present = sorted(path.name for path in record.parent.glob("*") if path.stem in stems)
    found = f"the record's files are {', '.join(present)}" if present else "there is no such record"
    raise AfdlError(f"there is no annotation file {stems[0]}.{extension}; {found}")


def _read_marks(path: Path) -> Any:
    import wfdb

    check_count(path.stat().st_size, MAX_ANNOTATION_BYTES, "bytes of annotations")
    content = path.read_bytes()
    damaged = AfdlError(f"{path.name} is cut short or is not a WFDB annotation file; copy it again")
    if len(content) % 2 or not content.endswith(b"\0\0"):
        raise damaged
    # wfdb.rdann never returns from an opening "## " note other than one time resolution, so the others
    # are disarmed in a copy. They define custom marks, which are not beats.
    resolution = re.search(rb"## time resolution: 0*[1-9]", content)
    kept = resolution.start() if resolution else -1
    content = re.sub(
        rb"(?<=[\xfc-\xff])## ", lambda note: note[0] if note.start() == kept else b"#  ", content
    )
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "r.ann").write_bytes(content)
        try:
            marks = wfdb.rdann(str(Path(folder, "r")), "ann")
        except (ValueError, IndexError, KeyError, TypeError) as error:
            raise damaged from error
    if not len(marks.sample) == len(marks.subtype) == len(marks.aux_note):
        raise damaged
    return marks


def _rhythms(times_s: NDArray[np.float64], notes: list[str], duration_s: float) -> tuple[Rhythm, ...]:
    changes = [
        (float(times_s[index]), tidy_label(note[1:].partition("\0")[0]))
        for index, note in enumerate(notes)
        if note.startswith("(")
    ]
    ends_s = [min(start_s, duration_s) for start_s, _ in changes[1:]] + [duration_s]
    return tuple(
        Rhythm(start_s, end_s, label)
        for (start_s, label), end_s in zip(changes, ends_s, strict=False)
        if start_s < end_s
    )


def _gaps(
    times_s: NDArray[np.float64], subtypes: NDArray[np.int64], beats_s: NDArray[np.float64], end_s: float
) -> tuple[Span, ...]:
    """From each "unreadable" mark to the next quality mark or beat. Beats in mere noise are still marked."""
    gaps = []
    for index in np.flatnonzero(subtypes & _BOTH_SIGNALS_UNREADABLE == _BOTH_SIGNALS_UNREADABLE):
        next_beat = np.searchsorted(beats_s, times_s[index], side="right")
        stop_s = min([*times_s[index + 1 : index + 2], *beats_s[next_beat : next_beat + 1], end_s])
        if stop_s > times_s[index]:
            gaps.append(Span(float(times_s[index]), float(stop_s)))
    return tuple(gaps)
