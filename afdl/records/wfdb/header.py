"""Finding and reading the header of a WFDB record, as header(5) defines it.

wfdb's parser stops without a word at the first character that it does not expect, and takes longer to import
than a short record takes to analyse.
"""

import os
import re
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import date, datetime
from itertools import takewhile
from pathlib import Path, PureWindowsPath
from typing import NamedTuple

from afdl.errors import AfdlError
from afdl.printable import tidy_label
from afdl.records.limits import MAX_CHANNELS, MAX_HEADER_BYTES, MAX_SEGMENTS, check_count, check_rate

DEFAULT_RATE_HZ = 250.0
DEFAULT_GAIN = 200.0

_RECORD_LINE = re.compile(r"[^\s,;]+\s+\d+(\s+[-+\d.]\S*(\s+\d+(\s.*)?)?)?")
_SIGNAL_LINE = re.compile(r"(~|\S*[^\s\d.,;-]\S*)\s+\d+(x\d+)?(:\d+)?(\+\d+)?(\s.*)?")
_SIGNAL_FILE = re.compile(r"\S+\.(dat|mat)\s", re.IGNORECASE)
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_FORMAT = re.compile(r"(\d+)(?:x(\d+))?(?::(\d+))?(?:\+(\d+))?")
_GAIN = re.compile(rf"({_NUMBER})(?:\(({_NUMBER})\))?(?:/(.*))?")


@dataclass(frozen=True)
class SignalLine:
    """What a header says of one signal."""

    file_name: str
    format: str
    samples_per_frame: int
    skew: int
    offset_bytes: int
    gain: float
    """Counts per unit; 0 where the signal is not calibrated."""
    baseline: float
    unit: str
    first_value: int
    name: str


class Segment(NamedTuple):
    """One part of a multi-segment record. The name `~` is a gap."""

    name: str
    frames: int


@dataclass(frozen=True)
class Header:
    """A record has either `signals` or `segments`, or for annotations alone neither."""

    rate_hz: float
    """Of frames."""
    frames: int
    """0 where the header does not say."""
    start_time: datetime | None
    """In year 1 where the header gives no date."""
    signals: tuple[SignalLine, ...] = ()
    segments: tuple[Segment, ...] = ()


def sibling(folder: Path, name: str) -> Path | None:
    """The file `name` in `folder`, also where a copy has changed its letter case."""
    stem, dot, extension = name.rpartition(".")
    spellings = (name, stem + dot + extension.upper(), name.upper(), name.lower())
    return next((folder / each for each in spellings if os.path.isfile(folder / each)), None)  # noqa: PTH113


def member_path(folder: Path, name: str) -> Path | None:
    """The file that a header in `folder` calls `name`: at that path, or else beside the header."""
    written = PureWindowsPath(name)  # which splits at either kind of slash
    found = sibling(folder / written.parent.as_posix(), written.name)
    if found is None:
        return sibling(folder, written.name)
    # Links are not followed: data sets are often trees of them.
    if not Path(os.path.abspath(found)).is_relative_to(os.path.abspath(folder)):  # noqa: PTH100
        raise AfdlError(
            f"its header names {tidy_label(name)}, which is outside the record's folder and is not read; "
            "move that file beside the header"
        )
    return found


def find_header(path: str | Path) -> Path | None:
    """The header of the record that `path` names, with or without the extension of one of its files."""
    path = Path(path)
    if not path.name:
        return None
    if path.suffix.lower() == ".hea" and path.is_file():
        return path
    return sibling(path.parent, f"{path.name}.hea") or sibling(path.parent, f"{path.stem}.hea")


def header_lines(content: bytes) -> list[str]:
    """The lines of a header without its comments, which may describe the patient."""
    encoding = "utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
    # Latin-1's µ is no UTF-8.
    text = re.sub("[µμ\ufffd](?=V)", "u", content.decode(encoding, "replace"))
    lines = (line.strip(" \t\x00\x1a") for line in text.splitlines())
    return [line for line in lines if line and not line.startswith("#")]


def is_header(head: bytes) -> bool:
    """Whether a file that begins with `head` is the header of a record with signals."""
    lines = header_lines(head)
    if len(lines) < 2 or not _RECORD_LINE.fullmatch(lines[0]):
        return False
    return bool(_SIGNAL_LINE.fullmatch(lines[1]) and _SIGNAL_FILE.match(lines[1]))


def member_names(header: Path) -> list[str]:
    """The signal files and segment headers that a header names, as it spells them."""
    with header.open("rb") as file:
        lines = header_lines(file.read(MAX_HEADER_BYTES))
    extension = ".hea" if _segment_count(lines) else ""
    return [name + extension for line in lines[1:] for name in line.split()[:1]]


def member_paths(header: Path) -> list[Path]:
    """Those of `member_names` that can be found."""
    paths = []
    for name in dict.fromkeys(member_names(header)):
        with suppress(AfdlError):
            paths.append(member_path(header.parent, name))
    return [path for path in paths if path]


def read_header(header: Path) -> Header:
    """Read a header file. No other file is opened."""
    check_count(header.stat().st_size, MAX_HEADER_BYTES, "bytes of header")
    content = header.read_bytes()
    lines = header_lines(content)
    if not lines or not _RECORD_LINE.fullmatch(lines[0]):
        problem = "does not begin with a WFDB record line" if content.strip() else "is empty"
        raise AfdlError(f"the header {header.name} {problem}; copy the record again")
    try:
        return _parse(lines, header.name)
    except AfdlError:
        raise
    except (ValueError, IndexError) as error:
        raise AfdlError(f"the header {header.name} is not valid WFDB; copy the record again") from error


def _segment_count(lines: list[str]) -> int:
    """A record's name may hold a folder, and `medians/001` is then no record of one segment."""
    count = re.match(r"\S+/(\d{1,9})\s", lines[0]) if lines else None
    lists_signals = any(len(line.split()) > 2 or _SIGNAL_FILE.match(line) for line in lines[1:2])
    return int(count[1]) if count and not lists_signals else 0


def _parse(lines: list[str], name: str) -> Header:
    fields = lines[0].split()
    segments = _segment_count(lines)
    count = segments or int(fields[1])
    check_count(int(fields[1]), MAX_CHANNELS, "channels")
    check_count(count, MAX_SEGMENTS, "segments")
    if len(lines) <= count:
        things = "segments" if segments else "signals"
        raise AfdlError(f"the header {name} lists {len(lines) - 1} of its {count} {things}")
    rate_hz = _finite(fields[2].partition("/")[0]) if len(fields) > 2 else DEFAULT_RATE_HZ
    if rate_hz < 0:
        raise AfdlError(f"the header {name} gives a negative rate, {rate_hz:g} Hz")
    check_rate(rate_hz, for_ecg=False)
    record = Header(rate_hz, _whole(fields[3]) if len(fields) > 3 else 0, start_time(fields[4:6]))
    listed = [line.split() for line in lines[1 : count + 1]]
    if segments:
        return replace(record, segments=tuple(Segment(line[0], _whole(line[1])) for line in listed))
    return replace(record, signals=tuple(map(_signal_line, listed)))


def _signal_line(fields: list[str]) -> SignalLine:
    stored, scale = _FORMAT.fullmatch(fields[1]), _GAIN.fullmatch(fields[2] if len(fields) > 2 else "0")
    if stored is None or scale is None:
        raise ValueError("no format or gain")
    # Resolution, zero, first value, checksum and block size. Some writers leave out the last few.
    numbers = [_finite(field) for field in takewhile(re.compile(_NUMBER).fullmatch, fields[3:8])]
    description = fields[3 + len(numbers) :]
    if len(numbers) < 2 and sum(bool(re.fullmatch(_NUMBER, word)) for word in description) > 2:
        raise ValueError("text where the zero should be")
    zero = numbers[1] if len(numbers) > 1 else 0.0
    return SignalLine(
        file_name=fields[0],
        format=str(int(stored[1])),
        samples_per_frame=_whole(stored[2] or "1") or 1,
        skew=_whole(stored[3] or "0"),
        offset_bytes=_whole(stored[4] or "0"),
        gain=_finite(scale[1]),
        baseline=_finite(scale[2]) if scale[2] else zero,
        unit=tidy_label(scale[3] or "mV"),
        first_value=int(numbers[2] if len(numbers) > 2 else zero),
        name=tidy_label(" ".join(description)),
    )


def _finite(text: str) -> float:
    if not abs(number := float(text)) < 1e18:
        raise ValueError(text)
    return number


def _whole(text: str) -> int:
    if not 0 <= (number := int(text)) < 10**18:
        raise ValueError(text)
    return number


def start_time(fields: list[str]) -> datetime | None:
    """The moment that a base time and a base date give."""

    def first(*layouts: str) -> datetime | None:
        for field in fields:
            for layout in layouts:
                with suppress(ValueError):
                    return datetime.strptime(field, layout)
        return None

    time, day = first("%H:%M:%S", "%H:%M:%S.%f", "%M:%S", "%M:%S.%f"), first("%d/%m/%Y", "%d-%b-%Y")
    return datetime.combine(day or date.min, time.time()) if time else None
