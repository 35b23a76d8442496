"""A run's checks on itself: ways in which good figures can be false, and figures that are no good."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from itertools import combinations
from typing import Any

import numpy as np

from afdl.data.labels import Label, Record
from afdl.data.people import untraced_overlap
from afdl.evaluation.predictions import Predictions

_TELLING_ACCURACY = 0.9
_SMALL_GAIN = 0.1


def audit_split(subsets: Mapping[str, Sequence[Record]]) -> list[str]:
    """Warnings for people, and for signals under different names, that are in more than one subset."""
    warnings = []
    if shared := _in_several_subsets(subsets, lambda record: record.ref.person):
        warnings.append(
            f"the same person is on both sides of the split ({len(shared):,} in all, such as "
            f"{shared[0][0].ref.person}), so the test figures are too good. Use split=person."
        )
    copies = [
        ids for group in _in_several_subsets(subsets, lambda r: r.digest) if len(ids := _ids(group)) > 1
    ]
    if copies:
        warnings.append(
            f"a duplicate signal is on both sides of the split ({len(copies):,} in all, such as "
            f"{copies[0][0]} and {copies[0][1]}). Remove the copies, or give them the same person."
        )
    people = [{record.ref.person for record in records} for records in subsets.values()]
    if overlaps := [why for pair in combinations(people, 2) if (why := untraced_overlap(*pair))]:
        warnings.append(
            f"the same person may be on both sides of the split: {overlaps[0]}. Leave one of the two out."
        )
    return warnings


def audit_sources(records: Sequence[Record], negatives: Sequence[Label]) -> list[str]:
    """A warning when guessing the label from the database has a high balanced accuracy, by time."""
    time_s: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(2))
    for record in records:
        for start_s, end_s, label in record.offered_spans:
            if label == Label.AF or label in negatives:
                time_s[record.ref.database][int(label == Label.AF)] += end_s - start_s
    table = np.array(list(time_s.values())).reshape(-1, 2)
    if not table.sum(axis=0).all():
        return []
    accuracy = (table / table.sum(axis=0)).max(axis=1).sum() / 2
    if accuracy < _TELLING_ACCURACY:
        return []
    return [
        f"the label can be told from the source database alone (balanced accuracy {accuracy:.2f}), so the "
        "model may be telling devices apart. Test on a database that holds both classes."
    ]


def audit_metrics(metrics: Mapping[str, Any], windows: Predictions) -> list[str]:
    """A warning when F1 gains nothing on calling everything AF at one level, or next to nothing at both."""
    if windows.is_af.all() or not windows.is_af.any():
        return ["the test data holds only one class, so some figures are undefined. Add people."]
    levels = {"window": metrics, "recording": metrics["by_recording"]}
    lost = [name for name, measured in levels.items() if measured["f1_gain"] <= 1e-9]
    is_unsure = all(
        measured["f1_gain"] < _SMALL_GAIN and measured["intervals"].get("f1_gain", [0])[0] <= 0
        for measured in levels.values()
    )
    if not lost and not is_unsure:
        return []
    level = lost[0] if lost else "recording"
    return [
        f"the model does no better than calling everything AF (F1 by {level} {levels[level]['f1']:.3f} "
        f"against {levels[level]['f1_all_af']:.3f}{'' if lost else ', a gap within chance'})."
    ]


def _in_several_subsets(
    subsets: Mapping[str, Sequence[Record]], key_of: Callable[[Record], str | None]
) -> list[list[Record]]:
    records, found_on = defaultdict(list), defaultdict(set)
    for subset, group in subsets.items():
        for record in group:
            records[key_of(record)].append(record)
            found_on[key_of(record)].add(subset)
    return [group for key, group in records.items() if key is not None and len(found_on[key]) > 1]


def _ids(records: Sequence[Record]) -> list[str]:
    return list(dict.fromkeys(record.ref.id for record in records))
