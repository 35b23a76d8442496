"""The records that a `data=` config names: one database, or a mix of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from afdl.data.labels import Label, LabelledSpan, Record, label_records
from afdl.data.sources.catalog import list_records
from afdl.data.sources.databases import DATABASES
from afdl.errors import AfdlError

_MIX_KEYS = {
    "databases": set(Label),
    "normal_from": {Label.NORMAL},
    "af_from": {Label.AF},
    "control_from": {Label.AF},
}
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
    """The labelled records that a `data=` config names. Each is read once, and what it holds is cached.

    Args:
        config: `name` with that database's settings, or `name` with the keys of a mix.

    Returns:
        A `Corpus`: `records`, the reason for each one that is `skipped`, and `notes` for the user.

    Example:
        >>> len(open_corpus({"name": "simulated", "people": 3, "duration_s": 10}).records)
        3
    """
    settings = dict(config)
    name = settings.pop("name")
    if is_mix(settings):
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
        if database in _named(settings, "control_from"):
            usable = [replace(record, spans=_normal_as_af(record)) for record in usable]
            found.append(
                "A control: its normal rhythm stands in for AF, so only the device and people differ."
            )
        records += [replace(record, offered=frozenset(labels)) for record in usable]
        skipped |= faults
        notes += found
    return Corpus(name, records, skipped, notes)


def is_mix(config: Mapping[str, Any]) -> bool:
    return not _MIX_KEYS.keys().isdisjoint(config)


def unread_keys(config: Mapping[str, Any]) -> list[str]:
    """The keys of a mix that nothing reads. A single database refuses such a key."""
    if not is_mix(config):
        return []
    unmixed = [name for name in config.get("settings") or {} if name not in database_names(config)]
    unknown = [key for key in config if key not in (*_MIX_KEYS, "name", "settings")]
    return [*unknown, *(f"settings.{name}" for name in unmixed)]


def database_names(config: Mapping[str, Any]) -> list[str]:
    """The databases that a `data=` config draws on."""
    return list(_mix(config["name"], config)) if is_mix(config) else [config["name"]]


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
        for database in _named(settings, key):
            if key == "control_from" and database in offered:
                raise AfdlError(f"data.control_from relabels {database}, so leave it out of the other keys.")
            offered.setdefault(database, set()).update(labels)
    if not offered:
        raise AfdlError(f"data={name} names no database. Set data.databases, as in [cinc2017,mitdb].")
    return offered


def _named(settings: Mapping[str, Any], key: str) -> list[str]:
    given = settings.get(key) or []
    return list(map(str, given if isinstance(given, Sequence) and not isinstance(given, str) else [given]))


def _normal_as_af(record: Record) -> tuple[LabelledSpan, ...]:
    return tuple(
        (start_s, end_s, Label.AF) for start_s, end_s, label in record.spans if label == Label.NORMAL
    )
