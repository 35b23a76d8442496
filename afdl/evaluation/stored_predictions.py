"""Reading back the predictions in a run's folder, with the person of each record."""

import csv
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from afdl.errors import AfdlError
from afdl.evaluation.runs import Run

# Format 1 does not store whose each record is. This is how it knew the people who have several records.
_FORMAT_1_PEOPLE = {
    r"cpsc2021/data_(\d+)_\d+": r"cpsc2021/\1",
    r"aftdb/t(\d+)": r"aftdb/s\1",
    r"aftdb/b\d+": "aftdb/b",
    "mitdb/202": "mitdb/201",
    "cinc2017/A03123": "cinc2017/A02656",
}


class StoredPredictions(NamedTuple):
    record: NDArray[np.str_]
    label: NDArray[np.str_]
    """`af`, `normal` or `other`."""
    score: NDArray[np.float32]
    person_of: dict[str, str]
    """By record, where the folder tells."""


def read_predictions(run: Run, by_window: bool = False) -> StoredPredictions:
    """A run's test predictions, by recording or by window."""
    path = run.folder / ("predictions.csv" if by_window else "recording_predictions.csv")
    try:
        records, labels, scores = zip(*_columns(path, "record", "label", "score"), strict=True)
        people = run.folder / "people.csv"
        if people.exists():
            person_of = dict(_columns(people, "record", "person"))
        else:
            person_of = _format_1_people(set(records), run.test_people)
        numbers = np.array([score or "nan" for score in scores], np.float32)
    except OSError as error:
        raise AfdlError(
            f"{error.filename}: can't be read ({error.strerror}). Score the run again."
        ) from error
    except (ValueError, KeyError, csv.Error) as error:
        raise AfdlError(f"{path} or people.csv beside it is damaged. Score the run again.") from error
    return StoredPredictions(np.array(records), np.array(labels), numbers, person_of)


def _columns(path: Path, *names: str) -> Iterator[list[str]]:
    with path.open(encoding="utf-8-sig", newline="") as file:
        for row in csv.DictReader(file, restval=""):
            yield [row[name] for name in names]


def _format_1_people(records: set[str], people: frozenset[str]) -> dict[str, str]:
    if len(records) == len(people) and not people & records:
        return {record: record for record in records}  # a folder with one recording of each person
    person_of = {}
    for record in records:
        renamed = (
            found.expand(name)
            for old, name in _FORMAT_1_PEOPLE.items()
            if (found := re.fullmatch(old, record))
        )
        if (person := next(renamed, record)) in people:
            person_of[record] = person
    return person_of
