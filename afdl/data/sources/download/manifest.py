"""Which files of a database to fetch, and their checksums where there are any."""

import csv
import re
from collections.abc import Callable, Iterator, Mapping
from posixpath import basename, dirname, join
from typing import Any

from afdl.data.sources.databases import Database
from afdl.data.sources.download.http import DownloadError
from afdl.data.sources.wfdb_records import record_lines

CHECKSUMS = "SHA256SUMS.txt"
_MAX_DEPTH = 4

Manifest = dict[str, str | None]
"""The SHA-256 of each file, by its path within the database."""
ReadText = Callable[[str], str | None]
"""The text of a file on the server, or None if it has no such file."""


def manifest_of(database: Database, settings: Mapping[str, Any], read: ReadText) -> Manifest:
    """The files that afdl reads. Pictures, tools and old versions are left.

    Without checksums it names headers and not their signal or annotation files, which only a header can tell.
    """
    if database.pinned:
        return dict(database.pinned)
    listing = read(CHECKSUMS)
    if listing is None:
        files: Manifest = dict.fromkeys([*_indexed(database, read), *database.tables])
    else:
        lines = re.findall(r"^([0-9a-fA-F]{64}) +\*?(.+)$", listing, re.MULTILINE)
        files = {name.strip().removeprefix("./"): checksum.lower() for checksum, name in lines}
    where = CHECKSUMS if listing else "list of records"
    wanted = {safe_path(name, where): files[name] for name in files if _is_used(database, settings, name)}
    if not any(is_record(name) for name in wanted) or not wanted.keys() >= set(database.tables):
        raise DownloadError(f"the server's {where} does not list the database's files")
    return wanted


def is_record(name: str) -> bool:
    """Whether a file is the one that a record goes by."""
    return name.endswith(".hea") or basename(name).startswith("Annotation_file_")


def safe_path(name: str, where: str) -> str:
    """Refuse a path that could lead out of the database's folder, on any system."""
    parts = name.removesuffix("/").split("/")
    if not all(re.fullmatch(r"[\w.+ -]+", part) and part.strip(". ") for part in parts):
        raise DownloadError(f"{where} holds the unsafe path {name[:80]!r}")
    return name


def annotation_extensions(database: Database) -> list[str]:
    return list(dict.fromkeys(("atr", *database.beats))) if database.beats else []


def _is_used(database: Database, settings: Mapping[str, Any], name: str) -> bool:
    endings = (".hea", ".dat", ".mat", "RECORDS", *(f".{each}" for each in annotation_extensions(database)))
    if not set(name.split("/")).isdisjoint(database.ignored_folders):
        return False
    if database.is_unused(basename(name).partition(".")[0], settings):
        return False
    return name.endswith(endings) or is_record(name) or name in database.tables


def _indexed(database: Database, read: ReadText) -> Iterator[str]:
    """Each record's main file, from RECORDS or, in vitaldb, from its table of cases."""
    if database.lister is None:
        return _from_records_file("", read)
    cases = csv.DictReader((read("metadata.csv") or "").splitlines())
    return (f"Annotation_Files/Annotation_file_{row['case_id']}.csv" for row in cases if row.get("case_id"))


def _from_records_file(folder: str, read: ReadText) -> Iterator[str]:
    index = join(folder, "RECORDS")
    if (text := read(index)) is None:
        raise DownloadError(f"the server has neither {CHECKSUMS} nor {index}")
    if text.lstrip().startswith("<"):
        return  # a web page
    yield index
    for line in record_lines(text):
        path = safe_path(join(folder, line), index)
        if not path.endswith("/"):
            yield f"{path}.hea"
        elif path.count("/") <= _MAX_DEPTH:
            yield from _from_records_file(dirname(path), read)
