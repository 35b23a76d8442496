"""Polar's `.hrm` files: sections in square brackets, of which one may hold RR intervals."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from datetime import datetime

import numpy as np

from afdl.errors import AfdlError
from afdl.records.interval_lists import recording_of_intervals
from afdl.records.recording import Recording
from afdl.records.request import Request
from afdl.records.text.encoding import whole_text

_RR_MODE = 238
"""In place of the seconds between heart rates."""
_SECTION = re.compile(r'^[ \t"]*\[([\w -]+)\].*$', re.MULTILINE)


def is_hrm(head: str) -> bool:
    """Whether text that begins with `head` is a Polar HRM file."""
    names = [name.lower() for name in _SECTION.findall(head[:2000])]
    return "params" in names and bool(re.search(r"Mode *=|\[HRData\]", head))


def read_hrm(blocks: Iterator[str], request: Request) -> Recording:
    """Read the intervals. The zones and laps before them are numbers too."""
    _, *parts = _SECTION.split(whole_text(blocks))
    sections = {name.lower(): body for name, body in zip(parts[::2], parts[1::2], strict=True)}
    settings = dict(re.findall(r"(\w+) *= *([\d:]+)", sections["params"]))
    if settings.get("Interval") != str(_RR_MODE):
        raise AfdlError(
            "it is a Polar file of heart rates, averaged over seconds, in which AF cannot be seen; record "
            "with the watch's R-R (beat to beat) setting on"
        )
    rows = re.findall(r'^[ \t"]*(\d{1,6})\b', sections.get("hrdata", ""), re.MULTILINE)
    if not rows:
        raise AfdlError("it is a Polar file with no intervals under [HRData]; export it again")
    start_time = None
    with suppress(KeyError, ValueError):
        start_time = datetime.strptime(f"{settings['Date']} {settings['StartTime']}", "%Y%m%d %H:%M:%S")
    return replace(recording_of_intervals(np.array(rows, np.float64), request), start_time=start_time)
