"""What a microcontroller prints: a label before each number, as in `ECG:412,BPM:70`."""

import re
from collections import Counter
from collections.abc import Iterator
from itertools import chain

from afdl.records.channel_labels import channel_type
from afdl.records.recording import Recording
from afdl.records.request import Request
from afdl.records.text.table import read_text_table

_PAIR = re.compile(
    r"([^\W\d_]\w{0,30}(?: [^\W\d]\w{0,30}| \d\b){0,3}(?: ?[(\[][^)\]\n]{1,12}[)\]])?) ?[:=]\s{0,3}"
    r"([-+]?\d+(?:[.,]\d+)?(?:[eE][-+]?\d+)?(?: ?(?:[mnuµμ]?V|ms)\b)?|(?i:nan))"
)
_CLOCK = re.compile(r"\s*(\d\d:\d\d:\d\d[.,:]\d+) ?->")  # The Arduino monitor's own stamp.
_LINES_TO_JUDGE_BY = 300


def has_labelled_values(head: str) -> bool:
    """Whether most lines, past any header, are labelled numbers and nothing else."""
    return _usual_labels(head) is not None


def read_serial_log(blocks: Iterator[str], request: Request) -> Recording:
    """Read the commonest kind of line as a table. Lines with other labels are skipped."""
    head = next(blocks)
    labels = _usual_labels(head)
    assert labels is not None
    lines = head.split("\n")
    first = next(index for index, line in enumerate(lines) if _labels(line) == labels)

    def as_table(block: str) -> str:
        rows = []
        for line in block.split("\n")[:-1]:
            pairs = _pairs(line)
            if pairs is None or tuple(pairs) == labels:
                rows.append("\t".join(pairs.values()) + "\n" if pairs else line + "\n")
        return "".join(rows)

    head = "\n".join([*lines[:first], "\t".join(labels), as_table("\n".join(lines[first:]))])
    return read_text_table(chain([head], map(as_table, blocks)), request)


def _usual_labels(head: str) -> tuple[str, ...] | None:
    lines = [line for line in head[-20_000:].split("\n")[-_LINES_TO_JUDGE_BY:] if line.strip()]
    if sum(":" in line or "=" in line for line in lines) <= len(lines) / 2:
        return None
    counts = Counter(filter(None, map(_labels, lines)))
    most = max(counts.values(), default=0)
    if counts.total() <= len(lines) / 2 or most < 10:
        return None
    # Signals printed on a line each are about equally common, and then the label decides.
    common = [labels for labels, count in counts.items() if count > most / 2]
    return max(common, key=lambda labels: max(map(channel_type, labels)))


def _labels(line: str) -> tuple[str, ...]:
    return tuple(_pairs(line) or ())


def _pairs(line: str) -> dict[str, str] | None:
    """None unless the line is nothing but labelled numbers."""
    clock = _CLOCK.match(line)
    line = line[clock.end() :] if clock else line
    if len(line) > 1000 or not (pairs := _PAIR.findall(line)) or _PAIR.sub("", line).strip(' \t,;|>"'):
        return None
    return dict([("time", clock[1]), *pairs] if clock else pairs)
