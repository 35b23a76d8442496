"""How often real ECG without a label is refused, or warned about, for not looking like an ECG.

    python scripts/score_plausibility.py $AFDL_DATA

The thresholds were set on records at even places in each database's list; this takes some at odd places.
"""

import csv
import sys
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import afdl
from afdl.records.reading import open_recording
from afdl.records.recording import Recording
from afdl.records.wfdb.record import lead_names

STRIP_S = 30
EVERY = {"cinc2017": 6, "mitdb": 2, "qtdb": 2, "aftdb": 2, "afpdb": 4, "cudb": 2}
STRIPS = {"mitdb": 8, "qtdb": 4, "cudb": 8}
WIDE = ("'PACE'", "'CLBBB'", "'CRBBB'")


def records(data: Path) -> Iterator[tuple[str, Path, int]]:
    """A row of the table, a record, and how many strips to take from each of its leads."""
    for database, step in EVERY.items():
        for header in sorted((data / database).rglob("*.hea"))[1::step]:
            yield f"`{database}`", header, STRIPS.get(database, 1)
    with (data / "ptbxl/ptbxl_database.csv").open() as file:
        for index, row in enumerate(list(csv.DictReader(file))[1::2]):
            if any(code in row["scp_codes"] for code in WIDE):
                yield "`ptbxl`, paced or bundle branch block", data / "ptbxl" / row["filename_lr"], 1
            elif index % 16 == 0:
                yield "`ptbxl`, the rest", data / "ptbxl" / row["filename_lr"], 1


def outcome(strip: Recording) -> str:
    try:
        result = afdl.detect(strip)
    except afdl.AfdlError:
        return "refused"
    if result.reason and ("like an ECG" in result.reason or "padding" in result.reason):
        return "refused"
    return "warned" if any("an ECG" in text or "padding" in text for text in result.warnings) else "passed"


def main(data: Path) -> None:
    table: dict[str, Counter[str]] = {}
    for row, path, strips in records(data):
        for lead in range(len(lead_names(path))):
            recording = open_recording(path, lead)
            assert recording.signal is not None
            size = round(STRIP_S * recording.rate_hz)
            for start in np.linspace(0, max(0, len(recording.signal) - size), strips).astype(int):
                strip = Recording(recording.signal[start : start + size], recording.rate_hz)
                table.setdefault(row, Counter())[outcome(strip)] += 1
    print("| Real ECG, one lead, no label | Strips | Refused | Warned |\n|---|---|---|---|")
    for row, counts in table.items():
        print(f"| {row} | {counts.total():,} | {counts['refused']} | {counts['warned']} |")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
