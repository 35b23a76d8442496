"""What the lines above a table say about it. Only rate, unit, lead and start are taken from them."""

import json
import re
from dataclasses import dataclass
from datetime import datetime, time
from typing import Any

from afdl.records.channel_labels import fold, millivolts_per, standard_lead
from afdl.records.text.headings import is_unit, names_intervals, seconds_per
from afdl.records.text.numerals import bare
from afdl.records.text.stamps import is_date, parse_moment

_NUMBER = r"(?<![\d.])(\d{1,6}(?:[.,' ]\d{3}(?=[.,]\d))?(?:[.,]\d+| \d{3}\b)?)"
_HERTZ = r"(?:hz|her[tcz]|samples? ?(?:/|per) ?s|sps\b|гц|герц|херц|ヘルツ|赫|헤르츠|χερτ|הרץ|هرتز|เฮิร|हर्ट)"
_RATE_KEY = (
    r"(?:\b(?:sampl\w*[ _-]?(?:rate|freq)\w*|abtast\w*|messrate|sfreq|rate_hz)\b"
    r"|echantillonnage|muestreo|campionamento|amostragem)"
)
_SHORT_RATE_KEY = r"(?:\bf_?s\b|^\W*(?:sr|rate|freq\w*|hz)\b)"
_PERIOD = re.compile(
    r"sampl\w*[ _](?:interval|period)\D{0,20}(\d+(?:[.,]\d+)?)\s*\w*|(\d+(?:[.,]\d+)?)\s*\w+ ?/ ?sample"
)
_NOT_RATE = re.compile(
    r"filt|notch|pass\b|mains|band|cut|power ?line|line freq|\b[hl]pf?\b"
    r"|bpm|/min|\d ?[-~] ?\d+ ?hz|\b[56]0 ?hz"
)
NOT_START = re.compile(r"birth|born|dob|geb|naiss|naci|nasc|生|생|рожд|export|print|\bend|stop|durat|dauer")
_START = re.compile(r"record|start|creat|acqui|begin|aufzeichn")
_KEY_AND_VALUE = re.compile(r"(.*?)(?::=|[,;\t|=]|:(?!\d\d)|(?<!\d):)(.*)")
_LABELS_KEY = re.compile(r"labels|(channel|signal|column) ?(name|label|title)s|signals|columns")
_LEAD_KEY = re.compile(r"lead|ableitung|deriva|afleiding|avledning|リード|誘導|导联|導程|유도|отведение")


@dataclass(frozen=True)
class Preamble:
    """The facts found."""

    rate_hz: float | None = None
    unit: str = ""
    lead: str = ""
    start_time: datetime | None = None
    intervals: bool = False
    headings: tuple[str, ...] = ()
    labels: tuple[str, ...] = ()
    """Of the signals, where a line lists them."""


def read_preamble(lines: list[str]) -> Preamble:
    """Keys differ between languages and versions, so values are known by their form and unit."""
    for line in lines:
        if described := _open_signals(line):
            return described
    lines = [line[:500].strip("#%;,\t ") for line in lines if line.strip()]
    pairs = [(bare(m[1]), bare(m[2].strip(",;\t| "))) for line in lines if (m := _KEY_AND_VALUE.match(line))]
    values = [bare(re.split("[,;\t]", value)[0]) for key, value in pairs if not _LEAD_KEY.search(fold(key))]
    units = [re.sub(r"^[?\ufffd]+V$", "uV", value) for value in values]
    unit = next((unit for unit in reversed(units) if len(unit) > 1 and is_unit(unit)), "")
    unit = unit or next((v for k, v in pairs if re.match("unit|einheit", fold(k)) and is_unit(v)), "")
    return Preamble(
        rate_hz=stated_rate(lines) or (_rate_by_form(pairs) if millivolts_per(unit) else None),
        unit=unit,
        lead=_lead(pairs),
        start_time=_start_time(lines, pairs),
        intervals=any(names_intervals(line) for line in lines if not re.search(r"\d", line))
        and not millivolts_per(unit),
        labels=next((_listed(value) for key, value in pairs if _LABELS_KEY.fullmatch(fold(key))), ()),
    )


def stated_rate(lines: list[str]) -> float | None:
    """A rate that is named as one, or else a number of hertz that is not a filter's."""
    folded = [fold(line).replace('"', " ") for line in lines]
    # A spreadsheet splits 512,508 Hz into two cells.
    folded = [re.sub(rf"(?<=\D\d{{3}}) ?[,;\t] ?(?=\d+ ?{_HERTZ})", ",", line) for line in folded]
    likely = [line for line in folded if not _NOT_RATE.search(line)]
    searches = (
        (folded, rf"{_RATE_KEY}\D{{0,20}}?{_NUMBER}\s*(?:k?hz)?"),
        (likely, rf"{_NUMBER}[\s,;]*k?{_HERTZ}"),
        (likely, rf"{_SHORT_RATE_KEY}\D{{0,8}}?{_NUMBER}"),
    )
    for candidates, pattern in searches:
        for line in candidates:
            if match := re.search(pattern, line):
                return _rate(match[1], kilo="khz" in match[0])
    for line in folded:
        if match := _PERIOD.search(line):
            unit_s = next(filter(None, map(seconds_per, re.findall(r"[^\W\d]+", match[0]))), None)
            if unit_s and (period := float((match[1] or match[2]).replace(",", "."))):
                return 1 / (period * unit_s)
    return None


def _rate(number: str, kilo: bool = False) -> float:
    whole, *rest = re.split("[.,]", re.sub("[' ]", "", number))
    # 1,000 Hz is a thousand, while 512,508 Hz and 500.000 Hz are not.
    if len(rest) == 2 or (rest and len(whole) == 1 and len(rest[0]) == 3 and whole != "0" and not kilo):
        whole += rest.pop(0)
    return float(".".join([whole, *rest])) * (1000 if kilo else 1)


def _rate_by_form(pairs: list[tuple[str, str]]) -> float | None:
    """A watch's rate in a language whose word for hertz is unknown: the one value like `512.4 word`."""
    matches = [re.fullmatch(r"\D{0,12}?(\d{3}(?:[.,]\d+)?)\s*([^\d/]{2,16})", value) for _, value in pairs]
    rates = [_rate(m[1]) for m in matches if m and not re.search("bpm|min|cm|kg|lb", m[2].lower())]
    rates = [rate for rate in rates if 490 <= rate <= 520]
    return rates[0] if len(rates) == 1 else None


def _listed(value: str) -> tuple[str, ...]:
    return tuple(map(bare, re.split(r"[,;\t|]", value.strip("[]"))))


def _lead(pairs: list[tuple[str, str]]) -> str:
    for key, value in pairs:
        # In any language, the value repeats the key and adds the lead.
        if _LEAD_KEY.match(fold(key)) or (len(key) > 1 and fold(key) in fold(value)):
            name = standard_lead(re.sub(r"[^\x00-\x7f]", " ", fold(value).replace(fold(key), " ")))
            if name:
                return name.upper().replace("AV", "aV")
    return ""


def _start_time(lines: list[str], pairs: list[tuple[str, str]]) -> datetime | None:
    """A birth date has no time of day, so only values with one are looked at."""
    pairs = [(fold(key), value) for key, value in pairs if not NOT_START.search(fold(key))]
    days = [value for key, value in pairs if is_date(value) and re.fullmatch(r"(\w+ )?(date|datum)", key)]
    found = None
    for key, value in [*pairs, *(("", line) for line in lines if line[:1].isdigit())]:
        if not is_date(value):
            if not re.search("start|begin|^time$|uhrzeit", key):
                continue
            value = f"{days[0]} {value}" if days else value
        moment = parse_moment(value)
        if moment and _START.search(key):
            return moment
        if moment and (moment.minute or moment.second or moment.tzinfo) and moment.time() != time():
            found = moment
    return found


def _open_signals(line: str) -> Preamble | None:
    """OpenSignals describes each device's columns in one line of JSON."""
    start = line.find("{")
    if start < 0 or "column" not in line.lower():
        return None
    try:
        text = line[start : line.rfind("}") + 1]
        described = json.loads(text.replace('""', '"') if text.startswith('{""') else text)
        devices = [{key.lower(): value for key, value in device.items()} for device in described.values()]
        devices.sort(key=lambda device: device.get("position", 0))
        first = devices[0]
        return Preamble(
            rate_hz=float(first["sampling rate"]),
            start_time=parse_moment(_padded(f"{first.get('date', '')} {first.get('time', '')}")),
            headings=tuple(heading for device in devices for heading in _device_headings(device)),
        )
    except (ValueError, TypeError, KeyError, IndexError, AttributeError, ArithmeticError, RecursionError):
        return None


def _device_headings(device: dict[str, Any]) -> list[str]:
    """Analogue inputs come last, one for each sensor; before them are a counter and digital pins."""
    columns, sensors = device["column"], device.get("sensor", [])
    digital = len(columns) - len(sensors) if sensors else 1
    pins = [f"{column} marker" if index else "nSeq" for index, column in enumerate(columns[:digital])]
    inputs = zip(columns[digital:], sensors or [""] * len(columns), strict=False)
    # In CUSTOM/0.5/1.0/V the unit is that of a conversion which the counts have not had.
    return pins + [f"{column} {sensor.partition('/')[0]}".strip() for column, sensor in inputs]


def _padded(moment: str) -> str:
    """OpenSignals writes 9:5:3.120."""
    return re.sub(r":(\d)(?!\d)", r":0\1", moment)
