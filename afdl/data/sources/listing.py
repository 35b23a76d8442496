"""What a database holds, told without reading any signal."""

import hashlib
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path

from afdl.records.recording import Recording

FOLDER = "folder"
"""The database of a user's own recordings."""
EVERY_LEAD = "all"
"""In place of a lead: the file with all its leads, as `afdl detect` reads it."""

Loader = Callable[[str | int | None], Recording]
"""Loads a record, given the lead or None for its default. It can be pickled."""


@dataclass(frozen=True)
class RecordRef:
    """One record that can be loaded later, in any process."""

    database: str
    name: str
    person: str
    """Unique across databases."""
    fingerprint: str
    """Changes when the record's files, label or settings do."""
    lead_count: int
    """The leads that `load` accepts by index; 0 for a record of beats alone."""
    loader: Loader = field(repr=False, compare=False)
    subset: str | None = None
    """`train`, `val` or `test`, where its database publishes a split."""
    named_cohort: bool = False
    """Whether `data.cohort` says which study its person belongs to, and not only the name of a folder."""
    chosen_lead: str | int | None = None
    """The only lead to use, where `data.lead` names one."""
    has_timed_reference: bool = False
    """Whether a user's table gives its rhythms by time, so that it is scored by episodes however short."""

    @property
    def id(self) -> str:
        return f"{self.database}/{self.name}"

    def load(self, lead: str | int | None = None) -> Recording:
        """The recording with its reference rhythms and beats. Its samples may be left in `.stream`."""
        return replace(self.loader(lead), person=self.person, source=self.id)

    def load_every_lead(self) -> Recording:
        """The recording with its `other_leads`, unless `data.lead` has chosen one."""
        return self.load(EVERY_LEAD if self.lead_count > 1 else None)


@dataclass(frozen=True)
class Listing:
    """The usable records of a database, and why the others are not."""

    records: list[RecordRef]
    skipped: dict[str, str] = field(default_factory=dict)
    """The reason, by record id."""
    notes: tuple[str, ...] = ()
    """What a user should be told about the database as a whole."""


def fingerprint(files: Iterable[Path], *settings: object) -> str:
    """A digest of the files' places, sizes and times of change, and of the settings they are read with."""
    states = [(str(file), (state := file.stat()).st_size, state.st_mtime_ns) for file in files]
    return hashlib.sha256(repr((states, settings)).encode()).hexdigest()[:16]
