"""WFDB records: a header, signal files, and perhaps segments that are records themselves."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from afdl.errors import AfdlError
from afdl.printable import tidy_label
from afdl.records.channel_labels import millivolts_per
from afdl.records.channels import Channel, recording_of
from afdl.records.limits import check_gaps
from afdl.records.recording import Recording, Signal
from afdl.records.request import Request
from afdl.records.streams import Joined, Scaled
from afdl.records.wfdb.annotations import read_annotations
from afdl.records.wfdb.header import find_header, read_header, sibling, start_time
from afdl.records.wfdb.signal import WfdbSignal


def read_wfdb(header: Path, request: Request) -> Recording:
    """Open one lead of the record with this header."""
    record = read_header(header)
    if not record.n_sig:
        raise AfdlError(
            "its header lists no signals; pass --beats EXT to take the beats from an annotation file "
            "(such as --beats qrs or --beats atr)"
        )
    if hasattr(record, "seg_name"):
        channels = _joined_channels(header.parent, record)
    else:
        channels = _channels(header.parent, record, record.sig_len)
    return recording_of(channels, request, start_time(record))


def read_beats(path: str | Path, extension: str, request: Request) -> Recording:
    """A recording of the beats in one annotation file. No signal is read."""
    header = find_header(path)
    record = read_header(header) if header else None
    notes = read_annotations(path, extension, rate_hz=None if header else request.rate_hz)
    if not len(notes.beats):
        raise AfdlError(f"its .{extension} file marks no beats; pass --beats with another extension")
    _, warnings = request.settle_rate(notes.rate_hz)
    return Recording(
        samples=None,
        rate_hz=notes.rate_hz,
        beats=notes.beats,
        beat_symbols=notes.symbols,
        rhythms=notes.rhythms,
        gaps=notes.gaps,
        start_time=start_time(record) if record else None,
        stated_duration_s=record.sig_len / record.fs if record and record.sig_len else None,
        warnings=warnings,
    )


def with_reference(recording: Recording, header: Path) -> Recording:
    """The recording with the beats and rhythms of its `.atr` file, if it has one."""
    if sibling(header.parent, f"{header.stem}.atr") is None:
        return recording
    try:
        notes = read_annotations(header, "atr", duration_s=recording.duration_s)
    except AfdlError as error:
        return replace(recording, warnings=(*recording.warnings, f"annotations not used: {error}"))
    beats = np.rint(notes.beats * (recording.rate_hz / notes.rate_hz)).astype(np.int64)
    inside = beats < round(recording.duration_s * recording.rate_hz)
    if not inside.any():
        return replace(recording, rhythms=notes.rhythms)
    return replace(recording, beats=beats[inside], beat_symbols=notes.symbols[inside], rhythms=notes.rhythms)


def lead_names(record_path: str | Path) -> list[str]:
    """The names of a record's signals, in the order that a lead index counts them. Reads headers only."""
    header = find_header(record_path)
    if header is None:
        raise AfdlError(f"{record_path}: there is no WFDB header (.hea) of this name")
    record = read_header(header)
    if hasattr(record, "seg_name"):
        first = next((name for name in record.seg_name if name != "~"), None)
        return _names(_segment(header.parent, first)) if first else []
    return _names(record)


def _names(record: Any) -> list[str]:
    return [tidy_label(name or f"signal {index}") for index, name in enumerate(record.sig_name or [])]


def _channels(folder: Path, record: Any, frames: int | None) -> list[Channel]:
    channels = []
    for index, name in enumerate(_names(record)):
        per_frame = record.samps_per_frame[index] or 1
        signal: Signal
        if record.fmt[index] == "0" or record.file_name[index] == "~":
            check_gaps((frames or 0) * per_frame, 0, record.fs * per_frame)
            signal = Joined([], (frames or 0) * per_frame)
        else:
            signal = WfdbSignal(folder, record, index, frames)
        channels.append(Channel(name, record.units[index] or "mV", record.fs * per_frame, signal))
    return channels


def _segment(folder: Path, name: str) -> Any:
    header = sibling(folder, f"{Path(name).name}.hea")
    if header is None:
        raise AfdlError(f"the header of its segment {tidy_label(name)} is missing; copy the whole record")
    record = read_header(header)
    if hasattr(record, "seg_name"):
        raise AfdlError(f"its segment {tidy_label(name)} has segments of its own, which WFDB does not allow")
    return record


def _joined_channels(folder: Path, record: Any) -> list[Channel]:
    """The first segment names the channels; where it is a layout of length 0, others may lack some."""
    filled = {
        name: frames for name, frames in zip(record.seg_name, record.seg_len, strict=True) if name != "~"
    }
    check_gaps(sum(record.seg_len), sum(filled.values()), record.fs)
    layout: list[Channel] = []
    pieces: list[list[tuple[int, Signal]]] = []
    opened: dict[tuple[str, int], list[Channel]] = {}
    frame = 0
    for name, frames in zip(record.seg_name, record.seg_len, strict=True):
        if name != "~" and (frames or not layout):
            if (name, frames) not in opened:
                segment = _segment(folder, name)
                segment.fs = record.fs
                opened[name, frames] = _channels(folder, segment, frames)
            channels = opened[name, frames]
            if not layout:
                layout, pieces = channels, [[] for _ in channels]
            names = [channel.name for channel in channels]
            for index, wanted in enumerate(layout if frames else []):
                if record.seg_len[0] == 0 and names[index : index + 1] != [wanted.name]:
                    found = channels[names.index(wanted.name)] if wanted.name in names else None
                else:
                    found = channels[index] if index < len(channels) else None
                if found and found.rate_hz == wanted.rate_hz:
                    factor = (millivolts_per(found.unit) or 1) / (millivolts_per(wanted.unit) or 1)
                    start = frame * round(wanted.rate_hz / record.fs)
                    pieces[index].append((start, Scaled(found.signal, factor)))
        frame += frames
    return [
        replace(channel, signal=Joined(placed, frame * round(channel.rate_hz / record.fs)))
        for channel, placed in zip(layout, pieces, strict=True)
    ]
