"""A user's own recordings: WFDB records with rhythm notes, or any readable files with a table of labels."""

import os
from collections import defaultdict
from contextlib import suppress
from dataclasses import replace
from functools import partial
from numbers import Real
from pathlib import Path

from afdl.data.sources.listing import FOLDER, Listing, Loader, RecordRef, fingerprint
from afdl.data.sources.tables.labels import LabelTable, read_labels
from afdl.data.sources.tables.record_names import RecordNames
from afdl.data.sources.wfdb_records import WfdbRecord, leads_present
from afdl.errors import AfdlError
from afdl.records.limits import MAX_FILE_RATE_HZ
from afdl.records.reading import find_inputs, open_recording
from afdl.records.recording import Recording, Rhythm
from afdl.records.request import PART_MARK, Request
from afdl.records.wfdb.header import find_header, sibling

_USUAL_TABLES = ("labels.csv", "labels.tsv", "reference.csv")


def list_folder(
    path: str | Path | None = None,
    labels: str | Path | None = None,
    rate_hz: float | None = None,
    annotations: str = "atr",
    intervals: bool = False,
) -> Listing:
    """The recordings under `path`.

    `labels` is a table of record, label and optionally person; by default a `labels.csv` in the folder.
    Without one, rhythms come from the WFDB annotation files with the extension `annotations`.
    `rate_hz` serves files that don't give their rate. `intervals` says that bare numbers are RR intervals.
    """
    if rate_hz is not None and not (isinstance(rate_hz, Real) and 0 < rate_hz <= MAX_FILE_RATE_HZ):
        raise AfdlError(f"data.rate_hz must be a number of Hz up to {MAX_FILE_RATE_HZ:,}, not {rate_hz!r}.")
    try:
        root, table = _places(path, labels)
        folder = _Folder(
            root, table, Request(rate_hz=rate_hz, intervals=bool(intervals)), str(annotations).lstrip(".")
        )
        return folder.labelled(read_labels(table)) if table else folder.annotated()
    except OSError as error:
        raise AfdlError(f"{error.filename or path}: can't be read ({error.strerror}).") from error


def _places(path: str | Path | None, labels: str | Path | None) -> tuple[Path, Path | None]:
    if path is None and labels is None:
        raise AfdlError(
            "data=folder needs data.path=FOLDER, and data.labels=FILE.csv unless it holds .atr files."
        )
    root = _absolute(str(labels) if path is None else path)
    if not root.exists():
        raise AfdlError(f"{root}: there is no such file or folder. Check data.path and data.labels.")
    if root.is_file() and root.suffix.lower() != ".zip":
        if path is not None and labels is not None:
            raise AfdlError(f"{root}: is a file. Give the folder of recordings as data.path.")
        return root.parent, root
    if labels is None:
        present = {file.name.lower(): file for file in root.glob("*")}
        return root, next((present[name] for name in _USUAL_TABLES if name in present), None)
    table = _absolute(labels)
    return root, table if table.exists() else _absolute(root / str(labels))


def _absolute(path: str | Path) -> Path:
    """Links are not followed, so that names stay as the user knows them."""
    return Path(os.path.normpath(Path(str(path)).expanduser().absolute()))


class _Folder:
    """The recordings in a folder, by their path within it."""

    def __init__(self, root: Path, table: Path | None, request: Request, annotations: str) -> None:
        self.root, self.request, self.annotations = root, request, annotations
        inputs = (_header_or_self(Path(name)) for name in find_inputs(root))
        self.inputs = {self._name(file): file for file in inputs if file not in (table, root)}
        self.records: list[RecordRef] = []
        self.skipped: dict[str, str] = {}

    def annotated(self) -> Listing:
        for name in self.inputs:
            self._add(name, None, None)
        if not self.records and not any(_beside(file, self.annotations) for file in self.inputs.values()):
            raise AfdlError(
                f"{self.root}: holds no WFDB records with .{self.annotations} files, and no labels.csv. "
                "Give a table of record, label and optionally person with data.labels=FILE.csv."
            )
        note = "Each record counts as another person. Where that is wrong, give a table of record and person."
        return Listing(self.records, self.skipped, (note,))

    def labelled(self, table: LabelTable) -> Listing:
        known = RecordNames(self.root.name, self.inputs)

        def matches(record: str) -> list[str]:
            return known.matching(record) or self._elsewhere(record)

        rows = defaultdict(set)
        for row in table.rows:
            if len(names := matches(row.record)) == 1:
                rows[names[0]].add((row.label, row.person and " ".join(row.person.casefold().split())))
            else:
                many = f"it could be {' or '.join(names[:3])}; write its path and extension"
                self.skipped[f"{FOLDER}/{row.record}"] = many if names else f"it is not in {self.root}"
        faults = {(matches(record) or [record])[0]: why for record, why in table.faults.items()}
        faults |= {
            name: "two rows give it different labels or people" for name in rows if len(rows[name]) > 1
        }
        faults = (
            dict.fromkeys(self.inputs.keys() - rows.keys(), "it has no row in the table of labels") | faults
        )
        self.skipped |= {f"{FOLDER}/{name}": why for name, why in sorted(faults.items())}
        for name in sorted(rows.keys() - faults.keys()):
            self._add(name, *rows[name].pop())
        nameless = sum(row.person is None for row in table.rows)
        note = f"{nameless:,} of {len(table.rows):,} rows give no person, so each counts as another person."
        return Listing(self.records, self.skipped, (note,) if nameless else ())

    def _elsewhere(self, record: str) -> list[str]:
        """A row may give the path of a file outside the folder."""
        file = _absolute(self.root / record)
        with suppress(OSError, ValueError):
            if (file := _header_or_self(file)).is_file():
                self.inputs[self._name(file)] = file
                return [self._name(file)]
        return []

    def _name(self, file: Path) -> str:
        name = (file.relative_to(self.root) if file.is_relative_to(self.root) else file).as_posix()
        name = name.removeprefix(self.root.as_posix() + PART_MARK)
        return name[:-4] if file.suffix.lower() == ".hea" else name

    def _add(self, name: str, label: str | None, person: str | None) -> None:
        file = self.inputs[name]
        try:
            if file.suffix.lower() == ".hea":
                loader, sources = self._wfdb(file, label)
                lead_count = min(loader.lead_count, 1)
                load: Loader = loader
            elif label:
                load, lead_count = partial(_load, file, self.request, label), 1
                sources = [file if file.exists() else Path(str(file).partition(PART_MARK)[0])]
            else:
                raise AfdlError("it is not a WFDB record, so it needs a label in a table")
            digest = fingerprint(sources, name, label, self.request, self.annotations)
        except (AfdlError, OSError) as error:
            self.skipped[f"{FOLDER}/{name}"] = str(error)
        else:
            # The folder's name keeps person 1 of one study apart from person 1 of another.
            person = f"{FOLDER}/{self.root.name}/{person or name}"
            self.records.append(RecordRef(FOLDER, name, person, digest, lead_count, load))

    def _wfdb(self, header: Path, label: str | None) -> tuple[WfdbRecord, list[Path]]:
        leads, signal_files = leads_present(header)
        files = {each: file for each in (self.annotations, "qrsc", "qrs") if (file := _beside(header, each))}
        rhythms = self.annotations if self.annotations in files and not label else None
        if not label and not rhythms:
            raise AfdlError(f"it has no label, and no .{self.annotations} file of rhythms")
        if not leads and not files:
            raise AfdlError("its signal file is missing, and it has no file of beats")
        record = WfdbRecord(header, len(leads), None, tuple(files), rhythms, label or None)
        return record, [header, *files.values(), *signal_files]


def _header_or_self(file: Path) -> Path:
    """A WFDB record goes by its header. A table or EDF file beside a header of its name stays itself."""
    if file.suffix.lower() not in (".dat", ".mat") and file.is_file():
        return file
    return find_header(file) or file


def _beside(header: Path, extension: str) -> Path | None:
    return sibling(header.parent, f"{header.stem}.{extension}")


def _load(file: Path, request: Request, label: str, lead: str | int | None) -> Recording:
    recording = open_recording(file, lead, request.rate_hz, intervals=request.intervals)
    return replace(recording, rhythms=(Rhythm(0.0, recording.duration_s, label),))
