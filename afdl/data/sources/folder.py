"""A user's own recordings: WFDB records with rhythm notes, or any readable files with a table of labels."""

import os
import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from numbers import Real
from pathlib import Path

from afdl.data.people import without_part
from afdl.data.sources.folder_records import FolderRecord
from afdl.data.sources.listing import EVERY_LEAD, FOLDER, Listing, RecordRef, fingerprint
from afdl.data.sources.tables.labels import read_labels
from afdl.data.sources.tables.record_names import RecordNames
from afdl.data.sources.tables.rhythms import Reference, read_rhythms
from afdl.data.sources.wfdb_records import WfdbRecord, leads_present
from afdl.errors import AfdlError
from afdl.records.limits import MAX_FILE_RATE_HZ
from afdl.records.reading import find_inputs
from afdl.records.request import PART_MARK, Request
from afdl.records.wfdb.header import find_header, sibling
from afdl.settings import check_choice

_USUAL_TABLES = ("labels.csv", "labels.tsv", "reference.csv", "rhythms.csv")
_Row = tuple[str, str | Reference, str | None]
"""A record as it is written, its label and its person."""


def list_folder(
    path: str | Path | None = None,
    labels: str | Path | None = None,
    rate_hz: float | None = None,
    annotations: str = "atr",
    intervals: bool = False,
    lead: str | int | None = None,
    cohort: str | None = None,
    times: str | None = None,
    unlisted: str | None = None,
) -> Listing:
    """The recordings under `path`. The arguments are the keys of configs/data/folder.yaml."""
    if rate_hz is not None and not (isinstance(rate_hz, Real) and 0 < rate_hz <= MAX_FILE_RATE_HZ):
        raise AfdlError(f"data.rate_hz must be a number of Hz up to {MAX_FILE_RATE_HZ:,}, not {rate_hz!r}.")
    if cohort is not None and not re.fullmatch("[^/]+", str(cohort)):
        raise AfdlError(f"data.cohort={cohort} can't name a study. Give a name without a slash.")
    check_choice("data.times", times, (None, "elapsed", "clock"))
    check_choice("data.unlisted", unlisted, (None, "normal", "unlabelled"))
    request = Request(None if lead == EVERY_LEAD else lead, rate_hz, bool(intervals))
    try:
        root, table = _places(path, labels)
        folder = _Folder(root, table, request, str(annotations).lstrip("."), cohort)
        if table and (timed := read_rhythms(table, times, unlisted)):
            rest = "counts as normal rhythm" if timed.rest_is_normal else "is neither trained on nor scored"
            note = f"Time that no row of {table.name} covers {rest} (data.unlisted)."
            without_rows = Reference((), (), (), True) if unlisted == "normal" else None
            return folder.labelled(timed.rows, timed.faults, without_rows, note)
        if times or unlisted:
            raise AfdlError(
                f"data.{'times' if times else 'unlisted'} is for a table of record, start, end and rhythm. "
                "Give one with data.labels, or leave the setting out."
            )
        return folder.labelled(*read_labels(table)) if table else folder.annotated()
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

    def __init__(
        self, root: Path, table: Path | None, request: Request, annotations: str, cohort: str | None
    ) -> None:
        self.root, self.request, self.annotations, self.cohort = root, request, annotations, cohort
        inputs = (_header_or_self(Path(name)) for name in find_inputs(root))
        self.inputs = {self._name(file): file for file in inputs if _file_of(file) != table and file != root}
        self.records: list[RecordRef] = []
        self.skipped: dict[str, str] = {}

    def annotated(self) -> Listing:
        for name in self.inputs:
            self._add(name, "", None)
        if not self.records and not any(_beside(file, self.annotations) for file in self.inputs.values()):
            raise AfdlError(
                f"{self.root}: holds no WFDB records with .{self.annotations} files, and no labels.csv. "
                "Give a table of record and label, or of record, start, end and rhythm, with "
                "data.labels=FILE.csv."
            )
        note = "Each record counts as another person. Where that is wrong, give a table of record and person."
        return Listing(self.records, self.skipped, (note,))

    def labelled(
        self,
        table: Sequence[_Row],
        bad_rows: Mapping[str, str],
        without_rows: Reference | None = None,
        *notes: str,
    ) -> Listing:
        """`without_rows` is the reference of files that the table leaves out, if they are to be used."""
        parts = defaultdict(list)
        for name in self.inputs:
            parts[without_part(name)].append(name)
        known = RecordNames(self.root.name, parts)

        def matches(record: str) -> list[list[str]]:
            """The recordings of each file that a row could mean. With `::2`, it means only the second."""
            file = without_part(record)
            files = [parts.get(name, [name]) for name in known.matching(file) or self._elsewhere(record)]
            chosen = ([name for name in names if name.endswith(record[len(file) :])] for names in files)
            return [names for names in chosen if names]

        rows: dict[str, list[tuple[str | Reference, str | None]]] = defaultdict(list)
        faults = {
            name: why for record, why in bad_rows.items() for name in (matches(record) or [[record]])[0]
        }
        for record, label, person in table:
            files = matches(record)
            if len(files) != 1:
                either = " or ".join(names[0] for names in files[:3])
                many = f"it could be {either}; write its path and extension"
                self.skipped[f"{FOLDER}/{record}"] = many if files else f"it is not in {self.root}"
            elif len(files[0]) > 1 and isinstance(label, Reference) and any(map(any, label.periods)):
                faults |= dict.fromkeys(
                    files[0], f"its file holds several recordings; name one, as in {files[0][0]}"
                )
            else:
                for name in files[0]:
                    rows[name].append((label, person and " ".join(person.casefold().split())))
        for name in self.inputs.keys() - rows.keys() - faults.keys():
            # A row that matches nothing may be this file's, misspelt, and hold its AF.
            if without_rows and not self.skipped and faults.keys() <= self.inputs.keys():
                rows[name].append((without_rows, None))
            else:
                faults[name] = "it has no row in the table of labels"
        for name, theirs in rows.items():
            if any(row != theirs[0] for row in theirs):
                faults[name] = "two rows give it different labels or people, or spell its name in two ways"
        self.skipped |= {f"{FOLDER}/{name}": why for name, why in sorted(faults.items())}
        for name in sorted(rows.keys() - faults.keys()):
            self._add(name, *rows[name][0])
        if nameless := sum(person is None for *_, person in table):
            notes += (f"{nameless:,} of {len(table):,} records have no person, so each counts as another.",)
        return Listing(self.records, self.skipped, notes)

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

    def _add(self, name: str, label: str | Reference, person: str | None) -> None:
        file = self.inputs[name]
        source: Path | WfdbRecord = file
        try:
            if file.suffix.lower() == ".hea":
                source, files = self._wfdb(file, "N" if isinstance(label, Reference) else label)
            elif label:
                files = [_file_of(file)]
            else:
                raise AfdlError("it is not a WFDB record, so it needs a label in a table")
            digest = fingerprint(files, name, label, self.request, self.annotations, EVERY_LEAD)
        except (AfdlError, OSError) as error:
            self.skipped[f"{FOLDER}/{name}"] = str(error)
            return
        self.records.append(
            RecordRef(
                FOLDER,
                name,
                # The recordings in one file, such as a watch's export, are one person's.
                f"{FOLDER}/{self.cohort or self.root.name}/{person or without_part(name)}",
                digest,
                # Which of its channels are usable leads is known only once it has been read.
                min(source.lead_count, 1) if isinstance(source, WfdbRecord) else 1,
                FolderRecord(source, self.request, label),
                named_cohort=self.cohort is not None,
                chosen_lead=self.request.lead,
                has_timed_reference=isinstance(label, Reference),
            )
        )

    def _wfdb(self, header: Path, label: str) -> tuple[WfdbRecord, list[Path]]:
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


def _file_of(recording: Path) -> Path:
    return recording if recording.exists() else Path(str(recording).partition(PART_MARK)[0])
