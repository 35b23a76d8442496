"""The records that a `data=` config names: one database, or a mix of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from afdl.data.labels import Label, Record, label_records
from afdl.data.sources.catalog import list_records
from afdl.data.sources.databases import DATABASES
from afdl.errors import AfdlError

_MIX_KEYS = {"databases": set(Label), "normal_from": {Label.NORMAL}, "af_from": {Label.AF}}
_SKIPS_SHOWN = 5


@dataclass(frozen=True)
class Corpus:
    name: str
    records: list[Record]
    skipped: dict[str, str]
    """The reason, by record id."""
    notes: list[str]
    """What was found, in lines for the user."""

    @property
    def simulated(self) -> bool:
        return any(record.ref.database == "simulated" for record in self.records)


def open_corpus(config: Mapping[str, Any]) -> Corpus:
    """`config` is `name` with that database's settings, or `name` with the keys of a mix."""
    settings = dict(config)
    name = settings.pop("name")
    if settings.keys() & _MIX_KEYS.keys():
        offered, settings_of = _mix(name, settings), settings.get("settings") or {}
    else:
        offered, settings_of = {name: set(Label)}, {name: settings}
    records: list[Record] = []
    skipped: dict[str, str] = {}
    notes: list[str] = []
    for database, labels in offered.items():
        if database in DATABASES and DATABASES[database].is_noise:
            raise AfdlError(f"{database} holds noise and no ECG. augment=standard adds it to other data.")
        listing = list_records(database, **settings_of.get(database, {}))
        usable, faults = label_records(database, listing.records)
        faults = {**listing.skipped, **faults}
        found = [f"{database}: {len(usable):,} records found.", *listing.notes, *describe_skips(faults)]
        if unlabelled := sum(not record.spans for record in usable):
            found.append(f"{unlabelled:,} of them have no rhythm that is trained on or scored.")
        if not usable:
            raise AfdlError("\n".join([*found, "Mend these records, or choose other data."]))
        records += [replace(record, offered=frozenset(labels)) for record in usable]
        skipped |= faults
        notes += found
    return Corpus(name, records, skipped, notes)


def database_names(config: Mapping[str, Any]) -> list[str]:
    """The databases that a `data=` config draws on."""
    return list(_mix(config["name"], config)) if config.keys() & _MIX_KEYS.keys() else [config["name"]]


def describe_skips(skipped: Mapping[str, str]) -> list[str]:
    """A few lines that count skipped records, and name the first of them for each reason."""
    by_reason: dict[str, list[str]] = {}
    for record_id, reason in skipped.items():
        by_reason.setdefault(reason, []).append(record_id)
    lines = [f"{len(skipped):,} skipped:"] if skipped else []
    for reason, ids in list(by_reason.items())[:_SKIPS_SHOWN]:
        more = f" and {len(ids) - 3:,} more" if len(ids) > 3 else ""
        lines.append(f"  {', '.join(ids[:3])}{more}: {reason}")
    if len(by_reason) > _SKIPS_SHOWN:
        lines.append("  and others, which a finished run lists in metrics.json")
    return lines


def _mix(name: str, settings: Mapping[str, Any]) -> dict[str, set[Label]]:
    offered: dict[str, set[Label]] = {}
    for key, labels in _MIX_KEYS.items():
        given = settings.get(key) or []
        for database in given if isinstance(given, Sequence) and not isinstance(given, str) else [given]:
            offered.setdefault(str(database), set()).update(labels)
    if not offered:
        raise AfdlError(f"data={name} names no database. Set data.databases, as in [cinc2017,mitdb].")
    return offered
