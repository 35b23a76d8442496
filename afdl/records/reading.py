"""The front door of the readers: any file in, a Recording out."""

from dataclasses import replace
from pathlib import Path

from afdl.errors import AfdlError
from afdl.records.recording import Recording
from afdl.records.request import Request
from afdl.records.wfdb_format import read_beats, read_wfdb, with_reference
from afdl.records.wfdb_header import find_header


def open_recording(
    path: str | Path,
    lead: str | int | None = None,
    rate_hz: float | None = None,
    *,
    intervals: bool = False,
    beats: str | None = None,
) -> Recording:
    """Open a recording, leaving its samples in `.stream`."""
    request = Request(lead, rate_hz, intervals)
    try:
        if beats:
            return replace(read_beats(path, beats, request), source=str(path))
        header = find_header(path)
        if header is None:
            raise AfdlError("there is no such WFDB record")
        return replace(read_wfdb(header, request), source=str(path))
    except AfdlError as error:
        raise AfdlError(f"{path}: {error}") from error


def read(
    path: str | Path,
    lead: str | int | None = None,
    rate_hz: float | None = None,
    *,
    intervals: bool = False,
    beats: str | None = None,
) -> Recording:
    """Read a recording into memory."""
    recording = open_recording(path, lead, rate_hz, intervals=intervals, beats=beats).loaded()
    header = find_header(path)
    return with_reference(recording, header) if header and not beats else recording


def find_inputs(path: str | Path) -> list[str]:
    """The recordings in a file or folder."""
    return [str(p.with_suffix("")) for p in sorted(Path(path).rglob("*.hea"))] or [str(path)]
