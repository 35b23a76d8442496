"""Listing a public database as it lies on disk, whole or in part, however its folders are nested."""

import os
from collections import defaultdict
from pathlib import Path, PurePosixPath

from afdl.data.sources.databases import Database
from afdl.data.sources.label_table import read_labels
from afdl.data.sources.listing import Listing, RecordRef, fingerprint
from afdl.data.sources.wfdb_records import WfdbRecord, leads_present
from afdl.errors import AfdlError


def list_database(database: Database) -> Listing:
    """The records in the database's folder. Only when that holds nothing is the network used."""
    try:
        if not database.is_present():
            from afdl.data.sources.download import download

            download(database)
        return _list(database, _walk(database))
    except OSError as error:
        raise AfdlError(
            f"{error.filename or database.folder}: can't be read ({error.strerror}). "
            "Check its permissions, or set AFDL_DATA to another folder."
        ) from error


def _list(database: Database, paths: list[Path]) -> Listing:
    found = _files_by_record(paths)
    if not found:
        raise AfdlError(
            f"{database.folder} holds no WFDB records (.hea files). Unpack the database into it, "
            "or move it away to have it downloaded."
        )
    labels, faults, notes = _labels(database, paths)
    records, skipped = [], {}
    for name in sorted(found.keys() | _promised(paths)):
        try:
            if name not in found:
                raise AfdlError(f"it is listed in RECORDS, but {name}.hea is missing")
            if database.label_files and not labels.get(name):
                raise AfdlError(faults.get(name, "it has no label in the table"))
            records.append(_reference(database, name, found[name], labels.get(name, database.rhythm)))
        except (AfdlError, OSError) as error:
            skipped[f"{database.name}/{name}"] = str(error)
    return Listing(records, skipped, notes)


def _reference(database: Database, name: str, files: dict[str, Path], label: str | None) -> RecordRef:
    header = files["hea"]
    leads, signal_files = leads_present(header)
    beats = tuple(extension for extension in database.beats if extension in files)
    if not leads and not beats:
        beat_files = "".join(f", and so is {name}.{extension}" for extension in database.beats[-1:])
        raise AfdlError(f"its signal file is missing{beat_files}")
    if not label and "atr" not in files:
        raise AfdlError(f"{name}.atr, which holds its rhythms, is missing")
    opening = label
    if database.opening_rhythm:
        opening = database.opening_rhythm(header.read_text("utf-8", "replace"))
    lead = next((leads.index(lead) for lead in database.leads if lead in leads), 0)
    record = WfdbRecord(header, len(leads), lead, beats, None if label else "atr", opening)
    digest = fingerprint(sorted({*files.values(), *signal_files}), record)
    return RecordRef(
        database.name, name, f"{database.name}/{database.person(name)}", digest, len(leads), record
    )


def _walk(database: Database) -> list[Path]:
    """Every file, the least nested first, so that a copy in a subfolder never hides the record itself."""
    paths: list[Path] = []
    folders, seen = [database.folder], set()
    for folder in folders:
        if (real := folder.resolve()) in seen:
            continue
        seen.add(real)
        for entry in sorted(os.scandir(folder), key=lambda entry: entry.name):
            if not entry.name.startswith(".") and entry.name not in database.ignored_folders:
                (folders if entry.is_dir() else paths).append(folder / entry.name)
    return paths


def _files_by_record(paths: list[Path]) -> dict[str, dict[str, Path]]:
    """Each record's files by their extension, from the first folder that has its header."""
    groups: dict[str, dict[str, Path]] = defaultdict(dict)
    for path in paths:
        stem, _, extension = str(path).rpartition(".")
        groups[stem][extension.lower()] = path
    return {files["hea"].stem: files for files in reversed(groups.values()) if "hea" in files}


def _promised(paths: list[Path]) -> set[str]:
    """The names in RECORDS files. A line that ends in a slash is a folder."""
    lines = (line for path in paths if path.name == "RECORDS" for line in path.read_text("latin-1").split())
    return {PurePosixPath(line).name for line in lines if not line.endswith("/")}


def _labels(database: Database, paths: list[Path]) -> tuple[dict[str, str], dict[str, str], tuple[str, ...]]:
    """The label of each record, the fault of each bad row, and a note if the labels are not final."""
    if not database.label_files:
        return {}, {}, ()
    final = database.label_files[0]
    for name in database.label_files:
        if tables := [read_labels(path) for path in paths if path.name.lower() == name.lower()]:
            labels = {PurePosixPath(row.record).name: row.label for table in tables for row in table.rows}
            faults = {PurePosixPath(key).name: why for table in tables for key, why in table.faults.items()}
            note = f"{database.name} uses {name}, as the final labels, {final}, are not in {database.folder}."
            return labels, faults, () if name == final else (note,)
    raise AfdlError(f"{database.folder} has no labels. Put {final} from PhysioNet's {database.remote} in it.")
