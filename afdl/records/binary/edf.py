"""EDF, EDF+ (continuous or not) and their 24-bit form, BDF.

edfio maps the whole file into memory and trusts the header's length, so the layout is read here.
"""

import re
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from afdl.errors import AfdlError
from afdl.printable import tidy_label
from afdl.records.channels import Channel, recording_of
from afdl.records.limits import MAX_CHANNELS, check_count, check_gaps
from afdl.records.recording import Recording, Signal
from afdl.records.request import Request
from afdl.records.streams import BLOCK_SAMPLES, Gapped, Stream, read_exactly

_FIELD_BYTES = {
    **{"label": 16, "transducer": 80, "unit": 8, "physical minimum": 8, "physical maximum": 8},
    **{"digital minimum": 8, "digital maximum": 8, "filter": 80, "sample count": 8},
}
_RANGES = ("physical minimum", "physical maximum", "digital minimum", "digital maximum")
_ANNOTATION_LABELS = ("EDF Annotations", "BDF Annotations")


@dataclass(frozen=True)
class _Slot:
    """Where one signal lies in every data record."""

    path: str
    first_byte: int
    size_bytes: int
    record_bytes: int
    records: int

    def read(self, start: int, stop: int) -> NDArray[np.uint8]:
        """Bytes `start` to `stop` of the signal, as if it were stored in one piece."""
        size, stride = self.size_bytes, self.record_bytes
        first, last = start // size, (stop - 1) // size
        if stride > BLOCK_SAMPLES:
            spans = [
                (k, max(0, start - k * size), min(size, stop - k * size)) for k in range(first, last + 1)
            ]
            return np.concatenate(
                [read_exactly(self.path, self.first_byte + k * stride + a, b - a) for k, a, b in spans]
            )
        stored = read_exactly(self.path, self.first_byte + first * stride, (last - first) * stride + size)
        slots = np.lib.stride_tricks.sliding_window_view(stored, size)[::stride]
        return slots.flatten()[start - first * size : stop - first * size]


class _EdfSignal(Stream):
    def __init__(self, slot: _Slot, sample_bytes: int, gain: float, offset: float) -> None:
        super().__init__(slot.records * slot.size_bytes // sample_bytes, slot.record_bytes // slot.size_bytes)
        self._slot, self._sample_bytes, self._gain, self._offset = slot, sample_bytes, gain, offset

    def _read(self, start: int, stop: int) -> NDArray[np.float64]:
        stored = self._slot.read(start * self._sample_bytes, stop * self._sample_bytes)
        if self._sample_bytes == 2:
            return stored.view("<i2") * self._gain + self._offset
        padded = np.zeros((stop - start, 4), np.uint8)
        padded[:, 1:] = stored.reshape(-1, 3)
        return (padded.view("<i4")[:, 0] >> 8) * self._gain + self._offset


def is_edf(head: bytes) -> bool:
    """Whether a file that begins with `head` is EDF or BDF."""
    return head.startswith(b"\xffBIOSEMI") or bool(re.match(rb"0[ \0]{7}[^\r\n]{176}", head))


def read_edf(path: Path, request: Request) -> Recording:
    """Open one lead. The patient and recording fields are never shown."""
    head, signals = _read_header(path)
    sample_bytes = 3 if head[0] == 0xFF else 2
    record_s = _number(head[244:252], "record duration")
    sizes = [int(_number(signal["sample count"], "sample count")) * sample_bytes for signal in signals]
    if min(sizes) < 0 or not sum(sizes):
        raise AfdlError("its EDF header gives no valid sample counts; export it again")
    first_byte = 256 * (len(signals) + 1)
    records, spare_bytes = divmod(path.stat().st_size - first_byte, sum(sizes))
    claimed = _text(head[236:244])
    warnings = []
    if claimed != str(records) and claimed.lstrip("+0") != str(records):
        said = "does not give its length" if claimed in ("-1", "0", "") else f"says {claimed} data records"
        rest = " and part of another" if spare_bytes else ""
        warnings.append(
            f"the header {said}, and the file holds {records}{rest}; read the {records * record_s:g} s there"
        )
    offsets = np.cumsum([first_byte, *sizes]).tolist()
    slots = [
        _Slot(str(path.absolute()), offset, size, sum(sizes), records)
        for offset, size in zip(offsets, sizes, strict=False)
    ]
    filled = [(signal, slot) for signal, slot in zip(signals, slots, strict=True) if slot.size_bytes]
    notes = [slot for signal, slot in filled if _text(signal["label"]) in _ANNOTATION_LABELS]
    waves = [(signal, slot) for signal, slot in filled if slot not in notes]
    if waves and record_s <= 0:
        raise AfdlError(f"its data records last {record_s:g} s, so it has no sampling rate; export it again")
    onsets_s = np.zeros(1)
    if waves and records and head[192:197] in (b"EDF+D", b"BDF+D"):
        onsets_s = _onsets(notes)
    channels = [_channel(signal, slot, sample_bytes, record_s, onsets_s) for signal, slot in waves]
    start = _start_time(head)
    if start and 0 < onsets_s[0] < 1e8:
        start += timedelta(seconds=float(onsets_s[0]))
    return recording_of(channels, request, start, warnings)


def _read_header(path: Path) -> tuple[bytes, list[dict[str, bytes]]]:
    with path.open("rb") as file:
        head = file.read(256)
        count = int(_number(head[252:256], "signal count")) if len(head) == 256 else 1
        check_count(count, MAX_CHANNELS, "channels")
        if count < 1:
            raise AfdlError("it is an EDF file with no signals, so it has no ECG channel")
        table = file.read(256 * count)
    if len(table) < 256 * count:
        raise AfdlError("it is an EDF file that ends inside its header; copy or export it again")
    signals: list[dict[str, bytes]] = [{} for _ in range(count)]
    position = 0
    for name, size in _FIELD_BYTES.items():
        for signal in signals:
            signal[name] = table[position : position + size]
            position += size
    return head, signals


def _channel(
    fields: dict[str, bytes], slot: _Slot, sample_bytes: int, record_s: float, onsets_s: NDArray[np.float64]
) -> Channel:
    try:
        low, high, digital_low, digital_high = (_number(fields[name], name) for name in _RANGES)
        gain = (high - low) / (digital_high - digital_low)
    except (AfdlError, ZeroDivisionError):
        gain = 0.0
    # Without a usable range the counts are still an ECG, of unknown scale.
    offset, unit = (low - digital_low * gain, _text(fields["unit"])) if gain else (0.0, "")
    signal: Signal = _EdfSignal(slot, sample_bytes, gain or 1.0, offset)
    per_record = slot.size_bytes // sample_bytes
    rate_hz = per_record / record_s
    if len(onsets_s) > 1:
        check_gaps((onsets_s.max() - onsets_s[0]) * rate_hz + per_record, len(signal), rate_hz)
        # Onsets are rounded text, so only a step of more than that rounding is a gap.
        steps_s = np.diff(onsets_s) - record_s
        slack_s = max(0.5 / rate_hz, min(0.0011, record_s / 2))
        if steps_s.min() < -max(slack_s, record_s / 2):
            raise AfdlError("its data records go back in time, which EDF+ does not allow; export it again")
        firsts = np.concatenate(([0], np.flatnonzero(steps_s > slack_s) + 1))
        stored = firsts * per_record
        missing = np.rint((onsets_s[firsts] - onsets_s[0]) * rate_hz).astype(np.int64) - stored
        signal = Gapped(signal, stored, stored + np.maximum.accumulate(missing))
    return Channel(_text(fields["label"]), unit, rate_hz, signal)


def _onsets(notes: list[_Slot]) -> NDArray[np.float64]:
    """When each data record begins: the number that opens its first annotation."""
    if not notes:
        raise AfdlError("it is marked discontinuous (EDF+D) but gives no record times; export it again")
    slot = notes[0]
    onsets_s = np.empty(slot.records)
    step = max(1, 4 * BLOCK_SAMPLES // slot.record_bytes)
    for first in range(0, slot.records, step):
        last = min(first + step, slot.records)
        block = slot.read(first * slot.size_bytes, last * slot.size_bytes).tobytes()
        for record, position in enumerate(range(0, len(block), slot.size_bytes), first):
            onset = re.match(rb"[+-]\d+(\.\d*)?(?=[\x14\x15])", block[position : position + 40])
            if onset is None:
                raise AfdlError(f"data record {record + 1} of this EDF+D file has no time; export it again")
            onsets_s[record] = float(onset[0])
    return onsets_s


def _start_time(head: bytes) -> datetime | None:
    day, clock = (re.findall(rb"\d{1,2}", field) for field in (head[168:176], head[176:184]))
    try:
        hour, minute, second = map(int, clock)
        time_of_day = time(hour, minute, second)
    except ValueError:
        return None
    try:
        day_of_month, month, year = map(int, day)
        start = date(year + (1900 if year >= 85 else 2000), month, day_of_month)
    except ValueError:
        start = date.min
    # Both are how EDF+ writes a date that was taken out.
    if start in (date.min, date(1985, 1, 1)) or head[88:168].startswith(b"Startdate X"):
        return None if time_of_day == time() else datetime.combine(date.min, time_of_day)
    return datetime.combine(start, time_of_day)


def _text(field: bytes) -> str:
    try:
        return tidy_label(field.decode("utf-8"))
    except UnicodeDecodeError:
        return tidy_label(field.decode("latin-1"))


def _number(field: bytes, name: str) -> float:
    try:
        number = float(_text(field).replace(",", "."))
    except ValueError:
        number = np.nan
    if not abs(number) < 1e30:
        raise AfdlError(f"the {name} in its EDF header is not a number; export it again")
    return number
