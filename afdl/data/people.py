"""Who a record is from, where one person has several names within a database or across two.

A person's id is `database/name`, in the database that recorded them first. Checkpoints store these ids, so
an id never changes once released.
"""

import re

_NSRDB_IN_QTDB = "16265 16272 16273 16420 16483 16539 16773 16786 16795 17453".split()  # noqa: SIM905
_EDB_REPEATS = {
    **dict.fromkeys(("e0119", "e0121", "e0122"), "e0118"),
    **dict.fromkeys(("e0124", "e0125", "e0126"), "e0123"),
    **{"e0133": "e0129", "e0139": "e0136", "e0148": "e0147", "e0155": "e0154", "e0163": "e0162"},
}


def cinc2017(record: str) -> str:
    return "A02656" if record == "A03123" else record


def mitdb(record: str) -> str:
    return "201" if record == "202" else record


def aftdb(record: str) -> str:
    # Each t record continues the s record of its number. Test set B is ten pairs, and its file names
    # don't say which records pair up, so all twenty stay on one side of a split.
    return "b" if re.fullmatch(r"b\d+", record) else re.sub(r"^t(?=\d)", "s", record)


def cpsc2021(record: str) -> str:
    return re.sub(r"^data_(\d+)_\d+$", r"\1", record)


def afpdb(record: str) -> str:
    """An odd record, the next even one and their `c` parts are one person, and p37 is a copy of p01."""
    if not (parts := re.fullmatch(r"([a-z])(\d+)c?", record)):
        return record
    first = f"{parts[1]}{(int(parts[2]) - 1) | 1:02}" if int(parts[2]) % 2 == 0 else parts[1] + parts[2]
    return "p01" if first == "p37" else first


def edb(record: str) -> str:
    """By the list on the database's page: 90 records of 79 people."""
    return _EDB_REPEATS.get(record, record)


def qtdb(record: str) -> str:
    """`selNAME` is an excerpt of the record NAME of another database, and is known as that person."""
    name = record.removeprefix("sel")
    if name in _NSRDB_IN_QTDB:
        return f"nsrdb/{name}"
    if name.startswith("e"):
        return f"edb/{edb(name)}"
    if re.fullmatch(r"[12]\d\d", name):
        return f"mitdb/{mitdb(name)}"
    for source, pattern in {"stdb": r"3\d\d", "svdb": r"8\d\d", "ltdb": r"1[45]\d{3}"}.items():
        if re.fullmatch(pattern, name):
            return f"{source}/{name}"
    return f"sddb/{name}"


def home_database(person: str) -> str:
    return person.partition("/")[0]
