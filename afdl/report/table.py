"""One row of figures for each input: the summary CSV."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

from afdl.atomic import write_text
from afdl.csv_cells import csv_text

ResultJson = dict[str, Any]
"""What `--json` prints for one input: `Result.to_dict()`, or its `source` and an `error`."""

COLUMNS = (
    "source",
    "duration_s",
    "verdict",
    "af_probability",
    "af_burden",
    "heart_rate_bpm",
    "episodes",
    "clinical_episodes",
    "af_s",
    "longest_episode_s",
    "unreadable_s",
    "lead",
    "start_time",
    "reason",
    "warnings",
    "error",
)


def summary_row(fields: ResultJson) -> dict[str, Any]:
    """A value, or None, for each of `COLUMNS`."""
    row = {column: fields.get(column) for column in COLUMNS}
    if "error" not in fields:
        lengths_s = _lengths_s(fields["episodes"])
        row.update(
            episodes=len(lengths_s),
            clinical_episodes=sum(episode["clinical"] for episode in fields["episodes"]),
            af_s=round(sum(lengths_s), 3),
            longest_episode_s=round(max(lengths_s, default=0), 3),
            unreadable_s=round(sum(_lengths_s(fields["unreadable"])), 3),
            warnings=" | ".join(fields["warnings"]),
        )
    return row


def _lengths_s(spans: list[dict[str, float]]) -> list[float]:
    return [span["end_s"] - span["start_s"] for span in spans]


def write_csv(inputs: Iterable[ResultJson], path: Path) -> None:
    write_text(path, csv_text([COLUMNS, *(summary_row(fields).values() for fields in inputs)]))
