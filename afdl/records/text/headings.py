"""What a column's heading says: its unit, and whether it holds times, row numbers or intervals."""

import re

from afdl.records.channel_labels import fold, is_other_unit, millivolts_per, words

_SECONDS = {
    **dict.fromkeys(["s", "sec", "secs", "second", "seconds", "sek", "sekunden", "seg", "秒"], 1.0),
    **dict.fromkeys(
        [
            "ms",
            "msec",
            "msecs",
            "millis",
            "millisec",
            "millisecs",
        ],
        1e-3,
    ),
    **dict.fromkeys(["millisecond", "milliseconds", "millisekunden", "мс"], 1e-3),
    **dict.fromkeys(["us", "μs", "usec", "microsec", "micros", "microsecond", "microseconds"], 1e-6),
    **dict.fromkeys(["ns", "nsec", "nanosec", "nanos", "nanosecond", "nanoseconds"], 1e-9),
    **dict.fromkeys(["min", "minutes"], 60.0),
    **dict.fromkeys(["h", "hours"], 3600.0),
}
_TIME = re.compile(
    r"t|ts|\w*time(s|stamps?)?|\w*zeit\w*|elapsed|epoch|clock|temps|tiempo|tempo|tijd|tid|czas|cas|aika"
    r"|zaman|время|час|時間|时间|時刻|시간"
)
_INDEX = re.compile(r"n|nr|no|num|number|i|idx|index|row|samples?|seq|nseq|sequence|counter|frame|unnamed|0")
_INTERVAL = re.compile(r"rri?s?|ibis?|nni?|ppi|rr\w?interv\w*|interbeat|rr(s?ms|data|values?|series|list)")


def unit_of(heading: str) -> str:
    """The unit in a heading such as `ECG (mV)`, `ecg_uV` or `time/ms`; empty if it has none."""
    heading = re.sub(r"(?i)\b([mnuµμ]) v\b", r"\1V", re.sub("[?\ufffd]V", "uV", heading))
    parts = re.sub(r"\b(milli|micro|nano) (?=volt|sec|s\b)", r"\1", " ".join(words(heading))).split()
    bracketed = [text.strip() for text in re.findall(r"[(\[]([^)\]]*)[)\]]", heading)]
    # A lone V is the chest lead, unless it is in brackets.
    is_chest_lead = not bracketed and parts[:1] in (["v"], ["lead"], ["ecg"])
    for word in reversed(parts):
        if (millivolts_per(word) and not (word == "v" and is_chest_lead)) or word in _SECONDS:
            return word
    return bracketed[-1] if bracketed else ""


def seconds_per(unit: str) -> float | None:
    """The size of a unit in seconds; None when it is no unit of time."""
    return _SECONDS.get(fold(unit))


def is_unit(cell: str) -> bool:
    """Whether a cell holds a unit and nothing else."""
    unit = cell.strip("()[] ")
    return bool(millivolts_per(unit) or seconds_per(unit) or re.match(r"(hh:)?mm:ss|a\.?u\.?$", fold(unit)))


def is_any_unit(cell: str) -> bool:
    """Like `is_unit`, but also for a unit of neither voltage nor time, or a step such as `4 ms`."""
    unit = cell.strip("()[] ")
    return (
        is_unit(cell) or is_other_unit(unit) or fold(unit) in ("nu", "adu", "pm") or bool(step_s(f"({unit})"))
    )


def step_s(heading: str) -> float | None:
    """The seconds that one count stands for, under a heading such as `sample interval (0.004 sec)`."""
    step = re.search(r"[(\[]\s*(\d+(?:[.,]\d+)?)\s*([^\W\d]+)\s*[)\]]", heading)
    unit_s = seconds_per(step[2]) if step else None
    return float(step[1].replace(",", ".")) * unit_s if step and unit_s else None


def names_beats(heading: str) -> bool:
    """Whether a heading names the times or sample numbers of beats."""
    return bool(re.search(r"\b(r ?)?(peaks?|beats?|qrs|locs)\b|\br (wave|time)", " ".join(words(heading))))


def is_time(heading: str) -> bool:
    """Whether a heading names a time column."""
    parts = words(heading)
    return any(_TIME.fullmatch(word) for word in parts) and not names_intervals(heading)


def is_index(heading: str) -> bool:
    """Whether a heading could name a column of row numbers."""
    return all(_INDEX.fullmatch(word) for word in words(heading))


def names_intervals(heading: str) -> bool:
    """Whether a heading names the intervals between beats."""
    text = " ".join(words(heading))
    if re.search(r"\b(sampl|resp|breath|qt|pr\b|bpm|rpm|time ?stamp)", text):
        return False
    return bool(
        any(_INTERVAL.fullmatch(word) for word in text.split())
        or re.search(r"\br r\b|\binter beat|^((pp|beat) )?interval\w*( m?s)?$|^rr\W?間隔", text)
    )
