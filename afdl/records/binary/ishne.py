"""ISHNE 1.0 Holter files."""

import struct
from datetime import date, datetime, time
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from afdl.errors import AfdlError
from afdl.records.channels import Channel, recording_of
from afdl.records.recording import Recording
from afdl.records.request import Request
from afdl.records.streams import Interleaved, Scaled

_HEADER_BYTES = 522
_MAX_LEADS = 12
_LEAD_FAULT = -32768
_LEAD_NAMES = dict(
    enumerate(["X", "Y", "Z", "I", "II", "III", "aVR", "aVL", "aVF"], 2),
) | dict(enumerate(["V1", "V2", "V3", "V4", "V5", "V6", "ES", "AS", "AI"], 11))


class _IshneSignal(Interleaved):
    def _read(self, start: int, stop: int) -> NDArray[np.float32]:
        counts = super()._read(start, stop)
        return np.where(counts == _LEAD_FAULT, np.float32("nan"), counts)


def is_ishne(head: bytes) -> bool:
    """Whether a file that begins with `head` is ISHNE."""
    return head.startswith(b"ISHNE1.0")


def read_ishne(path: Path, request: Request) -> Recording:
    """Open one lead. The checksum is not tested, as many recorders leave it 0."""
    with path.open("rb") as file:
        head = file.read(_HEADER_BYTES)
    if len(head) < _HEADER_BYTES:
        raise AfdlError("it is an ISHNE file that ends inside its header; copy or export it again")
    claimed, _, offset_bytes = struct.unpack_from("<3I", head, 14)
    leads, *codes = struct.unpack_from("<13h", head, 156)
    nanovolts = struct.unpack_from("<12h", head, 206)
    (rate_hz,) = struct.unpack_from("<h", head, 272)
    size_bytes = path.stat().st_size
    if not 1 <= leads <= _MAX_LEADS:
        raise AfdlError(f"its ISHNE header gives {leads} leads, not 1 to {_MAX_LEADS}; export it again")
    if not _HEADER_BYTES <= offset_bytes <= size_bytes:
        raise AfdlError(
            f"its ISHNE header puts the samples at byte {offset_bytes} of {size_bytes}; export it again"
        )
    held = (size_bytes - offset_bytes) // (2 * leads)
    # Some recorders count the samples of one lead, and others those of all leads.
    agrees = claimed in (held, held * leads)
    warnings = [] if agrees else [f"the header says {claimed} samples, and the file holds {held}; read those"]
    channels = []
    for index in range(leads):
        counts = _IshneSignal(str(path.absolute()), offset_bytes, np.dtype("<i2"), (held, leads), index)
        scale = max(0, nanovolts[index])
        name = _LEAD_NAMES.get(codes[index], f"ECG{index}")
        stated_hz = rate_hz if rate_hz > 0 else None
        channels.append(Channel(name, "nV" if scale else "", stated_hz, Scaled(counts, scale or 1)))
    return recording_of(channels, request, _start_time(head), warnings)


def _start_time(head: bytes) -> datetime | None:
    day, month, year = struct.unpack_from("<3h", head, 138)
    try:
        clock = time(*struct.unpack_from("<3h", head, 150))
    except ValueError:
        return None
    try:
        if 1900 < year < 2200:
            return datetime.combine(date(year, month, day), clock)
    except ValueError:
        pass
    return None if clock == time() else datetime.combine(date.min, clock)
