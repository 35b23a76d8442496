"""Finding and reading the header of a WFDB record."""

import os
import re
import tempfile
from datetime import date, datetime
from pathlib import Path
from typing import Any

from afdl.errors import AfdlError
from afdl.records.limits import MAX_CHANNELS, MAX_HEADER_BYTES, MAX_SEGMENTS, check_count

_RECORD_LINE = re.compile(r"[^\s,;]+(/\d+)?\s+\d+(\s+[-+\d.]\S*(\s+\d+(\s.*)?)?)?")
_SIGNAL_LINE = re.compile(r"(~|\S*[^\s\d.,;-]\S*)\s+\d+(x\d+)?(:\d+)?(\+\d+)?(\s.*)?")


def sibling(folder: Path, name: str) -> Path | None:
    """The file `name` in `folder`, also where a copy has changed its letter case."""
    stem, dot, extension = name.rpartition(".")
    spellings = (name, stem + dot + extension.upper(), name.upper(), name.lower())
    return next((folder / each for each in spellings if os.path.isfile(folder / each)), None)  # noqa: PTH113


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
    # wfdb drops what is not ASCII, which would turn µV into V.
    text = re.sub("[µμ\ufffd](?=V)", "u", content.decode(encoding, "replace"))
    lines = (line.strip(" \t\x00\x1a") for line in text.splitlines())
    return [line for line in lines if line and not line.startswith("#")]


def is_header(head: bytes) -> bool:
    """Whether a file that begins with `head` is the header of a record with signals."""
    lines = header_lines(head)
    if len(lines) < 2 or not _RECORD_LINE.fullmatch(lines[0]):
        return False
    return bool(_SIGNAL_LINE.fullmatch(lines[1]) and re.match(r"\S+\.(dat|mat)\s", lines[1], re.IGNORECASE))


def member_names(header: Path) -> list[str]:
    """The signal files and segment headers that a header names."""
    with header.open("rb") as file:
        lines = header_lines(file.read(MAX_HEADER_BYTES))
    extension = ".hea" if lines and "/" in lines[0].split(" ")[0] else ""
    return [name + extension for line in lines[1:] for name in line.split()[:1]]


def read_header(header: Path) -> Any:
    """The `wfdb.Record` or `wfdb.MultiRecord` of a header file, without samples."""
    import wfdb

    check_count(header.stat().st_size, MAX_HEADER_BYTES, "bytes of header")
    content = header.read_bytes()
    lines = header_lines(content)
    if not lines or not _RECORD_LINE.fullmatch(lines[0]):
        problem = "does not begin with a WFDB record line" if content.strip() else "is empty"
        raise AfdlError(f"the header {header.name} {problem}; copy the record again")
    fields = lines[0].split()
    _, _, segments = fields[0].partition("/")
    try:
        expected = int(segments or fields[1])
        check_count(int(fields[1]), MAX_CHANNELS, "channels")
        check_count(expected, MAX_SEGMENTS, "segments")
        if len(lines) <= expected:
            things = "segments" if segments else "signals"
            raise AfdlError(f"the header {header.name} lists {len(lines) - 1} of its {expected} {things}")
        names = [line.split()[0] for line in lines[1 : expected + 1]]
        # wfdb is strict about names and clocks that real headers spell freely, so it is given a tidy copy.
        if len(fields) > 2:
            fields[2] = f"{float(fields[2].partition('/')[0]):.10f}"
            if float(fields[2]) < 0:
                raise AfdlError(f"the header {header.name} gives a negative rate, {float(fields[2]):g} Hz")
        tidy = [" ".join([f"r/{segments}" if segments else "r", *fields[1:4]])]
        tidy += ["x " + line.split(maxsplit=1)[1] for line in lines[1 : expected + 1]]
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "r.hea").write_text("\n".join(tidy), encoding="utf-8")
            record = wfdb.rdheader(str(Path(folder, "r")))
    except AfdlError:
        raise
    except (ValueError, IndexError, TypeError, OverflowError) as error:
        raise AfdlError(f"the header {header.name} is not valid WFDB; copy the record again") from error
    setattr(record, "seg_name" if segments else "file_name", names)
    record.base_time, record.base_date = _clock(fields[4:6])
    return record


def start_time(record: Any) -> datetime | None:
    """The clock at the first sample, in year 1 where the header gives no date."""
    if record.base_time is None:
        return None
    return datetime.combine(record.base_date or date.min, record.base_time)


def _clock(fields: list[str]) -> tuple[Any, date | None]:
    def first(*layouts: str) -> datetime | None:
        for field in fields:
            for layout in layouts:
                try:
                    return datetime.strptime(field, layout)
                except ValueError:
                    continue
        return None

    time, day = first("%H:%M:%S", "%H:%M:%S.%f", "%M:%S", "%M:%S.%f"), first("%d/%m/%Y", "%d-%b-%Y")
    return time.time() if time else None, day.date() if day else None
