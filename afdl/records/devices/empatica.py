"""Empatica's `IBI.csv`, whose column of times is headed by the moment that they count from."""

import re
from collections.abc import Iterator
from itertools import chain

from afdl.records.recording import Recording
from afdl.records.request import Request
from afdl.records.text.numerals import NumberColumn
from afdl.records.text.preamble import Preamble
from afdl.records.text.stamps import epoch_moment, parse_moment
from afdl.records.text.table import read_text_table

_MOMENT = r"\d{4}-\d\d-\d\d[ T][\d:.]+|\d[\d.,' \xa0]{1,28}(?:\d|[eE]\+?0?9)"
_HEADING = re.compile(rf"^[^\w\n]*(?:({_MOMENT})[^\w\n]+IBI|IBI[^\w\n]+({_MOMENT}))[^\w\n]*$", re.MULTILINE)


def is_ibi(head: str) -> bool:
    """Whether text that begins with `head` is Empatica's list of intervals."""
    return bool(_HEADING.search(head[:1000]))


def read_ibi(blocks: Iterator[str], request: Request) -> Recording:
    """Read the intervals. The band leaves out the beats that it doubts, and the times show those as gaps."""
    head = next(blocks)
    heading = _HEADING.search(head[:1000])
    assert heading is not None
    moment = heading[1] or heading[2]
    start_time = (
        parse_moment(moment) if "-" in moment else epoch_moment(NumberColumn().convert([moment])[0][0])
    )
    head = heading[0].replace(moment, "time (s)") + head[heading.end() :]
    return read_text_table(chain([head], blocks), request, Preamble(start_time=start_time))
