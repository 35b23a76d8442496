"""Which reader a file's content calls for, among those that need no path and so can read from a zip."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain
from typing import IO, Any

from afdl.records.binary import dicom, kardia, matlab
from afdl.records.devices import acqknowledge, empatica, json_lists, labchart, polar, serial_log, strap_log
from afdl.records.limits import HEAD_BYTES
from afdl.records.recording import Recording
from afdl.records.request import Request
from afdl.records.text import sample_lists
from afdl.records.text.encoding import text_blocks
from afdl.records.text.table import read_text_table
from afdl.records.xml import document


@dataclass(frozen=True)
class Format:
    """A binary format is tested on bytes and read from a file; a text format, on and from blocks of lines."""

    recognises: Callable[[Any], object]
    read: Callable[[Any, Request], Recording]
    count: Callable[[Any], int] | None = None
    """How many recordings a file holds, where it can be more than one."""


_BINARY = (
    Format(kardia.is_atc, kardia.read_atc),
    Format(dicom.is_dicom, dicom.read_dicom),
    Format(matlab.is_mat, matlab.read_mat, matlab.count_blocks),
    Format(document.is_xml, document.read_xml, document.count_recordings),
)
_TEXT = (
    Format(json_lists.is_json, json_lists.read_json, json_lists.count_recordings),
    Format(polar.is_hrm, polar.read_hrm),
    Format(labchart.is_labchart, labchart.read_labchart, labchart.count_blocks),
    Format(acqknowledge.is_acqknowledge, acqknowledge.read_acqknowledge),
    Format(empatica.is_ibi, empatica.read_ibi),
    Format(strap_log.has_interval_lists, strap_log.read_strap_log),
    Format(sample_lists.holds_lists, sample_lists.read_lists, sample_lists.count_recordings),
    Format(serial_log.has_labelled_values, serial_log.read_serial_log),
)


def is_binary_format(head: bytes) -> bool:
    """Whether a file that begins with `head` is one of the formats here that are no text table."""
    return any(each.recognises(head) for each in _BINARY)


def read_content(file: IO[bytes], request: Request) -> Recording:
    """Read a file that is open at its start. What is in no other format is taken for a table."""
    found, content = _recognised(file)
    if found.count is None:
        request.part_index(1)
    return found.read(content, request)


def count_recordings(file: IO[bytes]) -> int:
    """How many recordings `read_content` can be asked for."""
    found, content = _recognised(file)
    return max(1, found.count(content)) if found.count else 1


def _recognised(file: IO[bytes]) -> tuple[Format, IO[bytes] | Iterator[str]]:
    head = file.read(HEAD_BYTES)
    file.seek(0)
    if found := next((each for each in _BINARY if each.recognises(head)), None):
        return found, file
    blocks = text_blocks(file)
    first = next(blocks)
    found = next((each for each in _TEXT if each.recognises(first)), Format(bool, read_text_table))
    return found, chain([first], blocks)
