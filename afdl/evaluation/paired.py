"""The difference between two methods on the same people, with its 95 % interval."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import reduce
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from afdl.errors import AfdlError
from afdl.evaluation.runs import VIEWS, Estimate, Run, fairest_view, find_runs
from afdl.evaluation.stored_predictions import StoredPredictions, read_predictions

METRICS = ("auc", "f1", "sensitivity", "specificity")
_RESAMPLES = 2000
_RESAMPLES_AT_ONCE = 100
# Scores are put into at most this many ranks for resampling, so its cost does not grow with the windows.
_RANKS = 4096

Runs = str | Path | Run | Iterable[str | Path | Run]


@dataclass(frozen=True)
class Difference:
    """The first method minus the second, as `paired_difference` gives it.

    Args:
        metrics, people, warnings: Described below.

    Example:
        >>> Difference({"auc": Estimate(0.02, 0.01, 0.03)}, people=40).metrics["auc"].low > 0
        True
    """

    metrics: dict[str, Estimate]
    """By name: `auc`, `f1`, `sensitivity` and `specificity`. An interval that holds 0 shows no difference."""
    people: int
    """How many both were tested on."""
    warnings: tuple[str, ...] = ()


class _Scored(NamedTuple):
    """One run's predictions on the records that all share."""

    score: NDArray[np.float32]
    is_af: NDArray[np.bool_]
    person: NDArray[np.int64]
    threshold: float


def paired_difference(first: Runs, second: Runs, view: str | None = None) -> Difference:
    r"""How much better `first` is than `second`, on the test recordings that they share.

    People are resampled, the same ones for both, so what makes a person hard for both cancels out. Several
    runs on a side are taken for seeds of one method: their mean is compared, and their spread widens the
    interval by Student's t.

    Args:
        first, second: The folder of a run or an evaluation, one above several, or a list of such folders.
        view: `own`, `normal`, `all` or `window`, as `afdl compare --figures`.

    Returns:
        A `Difference`, whose `metrics["auc"]` is `(value, low, high)`.

    Example:
        >>> import json, pathlib
        >>> for name, scores in {"a": (0.9, 0.8, 0.2, 0.1), "b": (0.9, 0.3, 0.4, 0.1)}.items():
        ...     (folder := pathlib.Path(name)).mkdir()
        ...     metrics = {"model": name, "data": "d", "test": {}, "recording_threshold": 0.5}
        ...     _ = (folder / "metrics.json").write_text(json.dumps(metrics))
        ...     rows = map("{},{},{}\n".format, "pqrs", ["af", "af", "normal", "normal"], scores)
        ...     _ = (folder / "recording_predictions.csv").write_text("record,label,score\n" + "".join(rows))
        >>> paired_difference("a", "b", "all").metrics["auc"].value
        0.25
    """
    sides = _runs(first), _runs(second)
    runs = [*sides[0], *sides[1]]
    view = view or fairest_view(runs)
    if view not in VIEWS:
        raise AfdlError(f"There are no figures called {view!r}. Choose from {', '.join(VIEWS)}.")
    scored, people, warnings = _on_shared_records(runs, view)
    exact = np.array(
        [_metrics(_tallies(run, people, len(run.score)), np.ones((1, people)))[0] for run in scored]
    )
    weights = np.repeat([1 / len(sides[0]), -1 / len(sides[1])], [len(side) for side in sides])

    random, tallies = np.random.default_rng(0), [_tallies(run, people, _RANKS) for run in scored]
    draws = (
        random.multinomial(people, np.full(people, 1 / people), _RESAMPLES_AT_ONCE)
        for _ in range(_RESAMPLES // _RESAMPLES_AT_ONCE)
    )
    resampled = np.concatenate(
        [np.tensordot(weights, [_metrics(each, drawn) for each in tallies], 1) for drawn in draws]
    )
    for seeds in np.split(exact, [len(sides[0])]):
        if len(seeds) > 1:
            error = seeds.std(axis=0, ddof=1) / np.sqrt(len(seeds))
            resampled += random.standard_t(len(seeds) - 1, (_RESAMPLES, 1)) * error
    estimates = (
        _estimate(value, values, people) for value, values in zip(weights @ exact, resampled.T, strict=True)
    )
    return Difference(dict(zip(METRICS, estimates, strict=True)), people, tuple(warnings))


def _runs(given: Runs) -> list[Run]:
    runs = []
    for each in [given] if isinstance(given, str | Path | Run) else given:
        found, left_out = ([each], []) if isinstance(each, Run) else find_runs([each])
        if left_out:
            raise AfdlError(left_out[0])
        runs += found
    if not runs:
        raise AfdlError("There is no run to compare. Give the folder of at least one on each side.")
    return runs


def _on_shared_records(runs: Sequence[Run], view: str) -> tuple[list[_Scored], int, list[str]]:
    stored = [_against(read_predictions(run, view == "window"), run, view) for run in runs]
    # A recording that changes rhythm counts once for each class, so its label is part of what is shared.
    keys = [np.char.add(np.char.add(each.label, ":"), each.record) for each in stored]
    shared = reduce(np.intersect1d, keys)
    if not len(shared):
        raise AfdlError(
            f"{runs[0].folder} and {runs[-1].folder} share no test recording. Train with the same data and "
            "split, or score both with `afdl evaluate` on the same data."
        )
    records = sorted({key.partition(":")[2] for key in shared.tolist()})
    known = {record: person for each in stored for record, person in each.person_of.items()}
    people, person_numbers = np.unique([known.get(record, record) for record in records], return_inverse=True)
    warnings = []
    if (most := max(len(np.unique(each)) for each in keys)) > len(shared):
        warnings.append(
            f"only the {len(shared):,} of {most:,} test recordings that all runs scored are compared."
        )
    if unknown := sum(record not in known for record in records):
        warnings.append(
            f"these runs did not store whose {unknown:,} recordings are, so each counts as another person "
            "and the interval may be too narrow. `afdl evaluate RUN` stores it."
        )
    cohorts = {frozenset(_studies(run.test_people)) for run in runs}
    if len(cohorts) > 1:
        warnings.append(
            "the runs name different studies, so files of one name may not be the same recording."
        )
    scored = []
    for run, each, run_keys in zip(runs, stored, keys, strict=True):
        kept = np.isin(run_keys, shared)
        threshold = run.threshold if view == "window" else run.recording_threshold
        if threshold is None:
            raise AfdlError(f"{run.folder}: its metrics.json has no threshold. Score the run again.")
        person = person_numbers[np.searchsorted(records, each.record[kept])]
        scored.append(_Scored(each.score[kept], each.label[kept] == "af", person, threshold))
    return scored, len(people), warnings


def _studies(people: Iterable[str]) -> set[str]:
    """The cohorts in ids such as folder/COHORT/p0."""
    return {person.split("/")[1] for person in people if person.startswith("folder/")}


def _against(stored: StoredPredictions, run: Run, view: str) -> StoredPredictions:
    negatives = {"normal": ("normal",), "all": ()}.get(view, run.negatives) or ("normal", "other")
    kept = np.isin(stored.label, ("af", *negatives))
    return stored._replace(record=stored.record[kept], label=stored.label[kept], score=stored.score[kept])


def _tallies(run: _Scored, people: int, most_ranks: int) -> csr_array:
    """(people, 4 + 2 * ranks): each person's TP, FP, TN and FN, then their others and their AF by rank."""
    judged = np.isfinite(run.score)
    distinct, ranks = np.unique(np.where(judged, run.score, -np.inf), return_inverse=True)
    count = min(len(distinct), most_ranks)
    called = judged & (run.score >= np.float32(run.threshold))
    outcomes = np.where(called, np.where(run.is_af, 0, 1), np.where(run.is_af, 3, 2))
    columns = np.r_[outcomes, 4 + count * run.is_af + ranks * count // len(distinct)]
    return csr_array((np.ones(len(columns)), (np.tile(run.person, 2), columns)), (people, 4 + 2 * count))


def _metrics(tallies: csr_array, drawn: NDArray) -> NDArray[np.float64]:
    """(draws, len(METRICS)), given how often each person is in each draw. NaN where undefined."""
    totals = drawn @ tallies
    tp, fp, tn, fn = totals[:, :4].T
    negative, positive = np.split(totals[:, 4:], 2, axis=1)
    wins = (positive * (np.cumsum(negative, axis=1) - negative / 2)).sum(axis=1)
    with np.errstate(invalid="ignore"):
        return np.c_[
            wins / ((tp + fn) * (tn + fp)), 2 * tp / (2 * tp + fp + fn), tp / (tp + fn), tn / (tn + fp)
        ]


def _estimate(value: float, resampled: NDArray[np.float64], people: int) -> Estimate:
    defined = resampled[np.isfinite(resampled)]
    if not np.isfinite(value):
        return Estimate()
    if people < 2 or not len(defined):
        return Estimate(float(value))
    return Estimate(float(value), *np.percentile(defined, [2.5, 97.5]).tolist())
