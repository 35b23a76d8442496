"""The public databases: one entry each, with its quirks beside it."""

import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from platformdirs import user_cache_path


@dataclass(frozen=True)
class Database:
    """Where a PhysioNet database is, and how its records are read."""

    name: str
    title: str
    remote: str
    """Its folder on the server."""
    record_count: int
    person: Callable[[str], str] = str
    """Who a record is from, given its name. By default each record is another person."""
    beats: tuple[str, ...] = ("atr",)
    """The annotation files that hold beats, best first."""
    rhythm: str | None = None
    """The rhythm of every record. Without it or `label_files`, rhythms are the notes in `.atr`."""
    opening_rhythm: Callable[[str], str | None] | None = None
    """The rhythm before a record's first note, given the text of its header."""
    label_files: tuple[str, ...] = ()
    """Tables of record and label, best first."""
    leads: tuple[str, ...] = ()
    """The leads to prefer, best first. A record with none of them gives its first."""
    archives: tuple[str, ...] = ()
    """Zip files that hold the records, which are otherwise fetched one by one."""
    ignored_folders: tuple[str, ...] = ()

    @property
    def folder(self) -> Path:
        return data_folder() / self.name

    @property
    def unfinished_folder(self) -> Path:
        """Where a download is kept until it is whole."""
        return data_folder() / f".{self.name}.download"

    def is_present(self) -> bool:
        """Whether its folder holds anything. What is there is the user's, and is never added to."""
        return self.folder.is_dir() and any(self.folder.iterdir())


def data_folder() -> Path:
    """The folder that holds the databases: `AFDL_DATA`, or one in the user's cache folder."""
    return Path(os.environ.get("AFDL_DATA") or user_cache_path("afdl") / "data").expanduser().absolute()


def _cinc2017_person(record: str) -> str:
    return "A02656" if record == "A03123" else record


def _mitdb_person(record: str) -> str:
    return "201" if record == "202" else record


def _aftdb_person(record: str) -> str:
    # Each t record continues the s record of its number. Test set B is ten pairs, and its file names
    # don't say which records pair up, so all twenty stay on one side of a split.
    return "b" if re.fullmatch(r"b\d+", record) else re.sub(r"^t(?=\d)", "s", record)


def _cpsc2021_person(record: str) -> str:
    return re.sub(r"^data_(\d+)_\d+$", r"\1", record)


def _cpsc2021_opening(header: str) -> str:
    return "AFIB" if "persistent atrial fibrillation" in header.lower() else "N"


_ENTRIES = (
    # No person ids are published, and no beats. Some recordings are upside down. The labels were revised,
    # and v3 is final. The validation set repeats training records, and A03123 is a copy of A02656.
    Database(
        "cinc2017",
        "PhysioNet/CinC Challenge 2017",
        "challenge-2017/1.0.0",
        8528,
        person=_cinc2017_person,
        beats=(),
        label_files=("REFERENCE-v3.csv", "REFERENCE-v2.csv", "REFERENCE-v1.csv", "REFERENCE.csv"),
        archives=("training2017.zip",),
        ignored_folders=("validation", "sample2017"),
    ),
    # 201 and 202 are one person. MLII is second in 114; 102 and 104 have none, and give V5.
    # x_mitdb holds further excerpts from the same people.
    Database(
        "mitdb",
        "MIT-BIH Arrhythmia",
        "mitdb/1.0.0",
        48,
        person=_mitdb_person,
        leads=("MLII",),
        ignored_folders=("x_mitdb", "mitdbdir"),
    ),
    # .atr holds rhythms alone. The beats in .qrs are unaudited; a few records have corrected ones in .qrsc.
    # 00735 and 03665 have no signal, and their headers give a length of 0.
    Database(
        "afdb",
        "MIT-BIH Atrial Fibrillation",
        "afdb/1.0.0",
        25,
        beats=("qrsc", "qrs"),
        ignored_folders=("old",),
    ),
    # All sinus rhythm, so there are no rhythm notes. The annotations can end hours before the signal does.
    Database("nsrdb", "MIT-BIH Normal Sinus Rhythm", "nsrdb/1.0.0", 18, rhythm="N"),
    # .atr holds reviewed beats and rhythms; .qrs is an unaudited detector's.
    Database("ltafdb", "Long Term AF", "ltafdb/1.0.0", 84, beats=("atr", "qrs")),
    # Every record is a minute of AF, in one of three folders. The beats are unaudited and all marked normal.
    Database(
        "aftdb",
        "AF Termination Challenge",
        "aftdb/1.0.0",
        80,
        person=_aftdb_person,
        beats=("qrs",),
        rhythm="AFIB",
    ),
    # Records are data_<person>_<n>, in two folders. Notes mark only where AF or flutter starts and stops,
    # so N means "not AF", and a record without AF has no note at all.
    Database(
        "cpsc2021",
        "China Physiological Signal Challenge 2021",
        "cpsc2021/1.0.0",
        1436,
        person=_cpsc2021_person,
        opening_rhythm=_cpsc2021_opening,
        leads=("II",),
    ),
)

DATABASES = {database.name: database for database in _ENTRIES}
