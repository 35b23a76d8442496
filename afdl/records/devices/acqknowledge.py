"""The text export of BIOPAC's AcqKnowledge and Student Lab, which names the channels in its header."""

import re
from collections.abc import Iterator
from itertools import chain

from afdl.records.devices.chart_columns import Chart, read_chart
from afdl.records.limits import MAX_CHANNELS, check_count
from afdl.records.recording import Recording
from afdl.records.request import Request
from afdl.records.text.headings import is_any_unit, seconds_per
from afdl.records.text.preamble import read_preamble

_OPENING = re.compile(
    r"^\W*(\d+(?:[.,]\d+)?(?:[eE]-?\d{1,2})?) ?(\w{1,8})/sample\W+(\d{1,9}) channels?\b.*\n", re.MULTILINE
)
_COLUMN_HEADING = re.compile(r"(\w+\W+)?CH\d+(\W+CH\d+)*(\W+\w+)?", re.IGNORECASE)
_PADDING = ',;|\t" '


def is_acqknowledge(head: str) -> bool:
    """Whether text that begins with `head` is AcqKnowledge's."""
    opening = _OPENING.search(head[:4000])
    return bool(opening and seconds_per(opening[2]))


def read_acqknowledge(blocks: Iterator[str], request: Request) -> Recording:
    """A name and a unit follow for each channel, then perhaps CH1, CH2 and their counts of samples."""
    head = next(blocks)
    opening = _OPENING.search(head)
    assert opening is not None
    count = int(opening[3])
    check_count(count, MAX_CHANNELS, "channels")
    lines = head[opening.end() :].split("\n")
    first = next((k for k, line in enumerate(lines) if len(line) < 50_000 and _begins_rows(line)), 0)
    described = [line.strip(_PADDING) for line in lines[:first]]
    filled = [line for line in described if line]
    if len(filled) > count and len(filled[-1]) < 5000 and _COLUMN_HEADING.fullmatch(filled[-1]):
        described = described[: len(described) - 1 - described[::-1].index(filled.pop())]
        first += _counts_samples(lines[first])
    if 2 * count in (len(filled), len(described)):
        pairs = filled if len(filled) == 2 * count else described
        titles, units = pairs[::2], pairs[1::2]
    else:
        titles, units = [line for line in filled if not is_any_unit(line)], [""] * count
        titles = titles if len(titles) == count else [""] * count
    period_s = float(opening[1].replace(",", ".")) * (seconds_per(opening[2]) or 0)
    start_time = read_preamble(head[: opening.start()].split("\n")).start_time
    return read_chart(
        Chart(titles, units, period_s, start_time), chain(["\n".join(lines[first:])], blocks), request
    )


def _begins_rows(line: str) -> bool:
    rest = line.replace("samples", "")
    return bool(re.search(r"\d", rest)) and not re.search(r'[^-+\d.,;|\seE"]', rest)


def _counts_samples(line: str) -> bool:
    cells = re.findall(r'[^\s,;|"]+', line.replace("samples", ""))
    return all(re.fullmatch(r"[1-9]\d+", cell) for cell in cells)
