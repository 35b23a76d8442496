"""Figures at a threshold, with 95 % intervals from resampling people."""

from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torchmetrics.functional.classification import binary_auroc, binary_stat_scores

from afdl.evaluation.predictions import Predictions

_RESAMPLES = 1000
_RESAMPLES_AT_ONCE = 100
# The resampled AUC puts scores into at most this many ranks, so its cost does not grow with the windows.
_RANKS = 256

Metrics = dict[str, Any]


def compute_metrics(predictions: Predictions, threshold: float, with_confidence: bool = False) -> Metrics:
    """Each figure by name, None where it is undefined, with `count` and, if asked for, `intervals`."""
    is_af = torch.from_numpy(predictions.is_af)
    counts, auc = np.zeros(4), np.nan
    if len(predictions):
        called = torch.from_numpy(predictions.called(threshold))
        counts = binary_stat_scores(called.long(), is_af.long())[:4].numpy()
    if is_af.any() and not is_af.all():
        auc = float(binary_auroc(torch.from_numpy(unit_ranks(predictions.score)), is_af.long()))
    values = {"auc": auc, **_from_counts(*counts)}
    result: Metrics = {name: float(value) if np.isfinite(value) else None for name, value in values.items()}
    result["count"] = len(predictions)
    if with_confidence:
        result["intervals"] = _confidence_intervals(predictions, threshold) if len(predictions) else {}
    return result


def unit_ranks(scores: NDArray[np.float32]) -> NDArray[np.float64]:
    """The scores' order, in [0, 1) with unjudged ones lowest. torchmetrics squashes other ranges."""
    _, ranks = np.unique(np.where(np.isfinite(scores), scores, -np.inf), return_inverse=True)
    return ranks / (ranks.max(initial=0) + 1)


def _from_counts(tp: Any, fp: Any, tn: Any, fn: Any) -> dict[str, Any]:
    with np.errstate(divide="ignore", invalid="ignore"):
        sensitivity, specificity = tp / (tp + fn), tn / (tn + fp)
        prevalence = (tp + fn) / (tp + fp + tn + fn)
        f1, f1_all_af = 2 * tp / (2 * tp + fp + fn), 2 * prevalence / (1 + prevalence)
        return {
            "f1": f1,
            "sensitivity": sensitivity,
            "specificity": specificity,
            "ppv": tp / (tp + fp),
            "npv": tn / (tn + fn),
            "accuracy": (tp + tn) / (tp + fp + tn + fn),
            "lr_plus": sensitivity / (1 - specificity),
            "lr_minus": (1 - sensitivity) / specificity,
            "prevalence": prevalence,
            "f1_all_af": f1_all_af,
            "f1_gain": np.where((tp + fn > 0) & (tn + fp > 0), f1 - f1_all_af, np.nan),
        }


def _confidence_intervals(predictions: Predictions, threshold: float) -> dict[str, list[float]]:
    _, person = np.unique(predictions.person, return_inverse=True)
    people, is_af, called = person.max() + 1, predictions.is_af, predictions.called(threshold)
    if people < 2:
        return {}
    ranks = (unit_ranks(predictions.score) * _RANKS).astype(np.int64)
    outcomes = np.where(called, np.where(is_af, 0, 1), np.where(is_af, 3, 2))
    tallies = np.zeros((people, 4 + 2 * _RANKS), np.float32)
    np.add.at(tallies, (person, outcomes), 1)
    np.add.at(tallies, (person, 4 + _RANKS * is_af + ranks), 1)

    random = np.random.default_rng(0)
    draws = (
        random.multinomial(people, np.full(people, 1 / people), _RESAMPLES_AT_ONCE).astype(np.float32)
        for _ in range(_RESAMPLES // _RESAMPLES_AT_ONCE)
    )
    totals = np.concatenate([drawn @ tallies for drawn in draws]).astype(np.float64)
    negative, positive = totals[:, 4 : 4 + _RANKS], totals[:, 4 + _RANKS :]
    with np.errstate(invalid="ignore"):
        wins = (positive * (np.cumsum(negative, axis=1) - negative / 2)).sum(axis=1)
        resampled = {"auc": wins / (positive.sum(axis=1) * negative.sum(axis=1))}
    resampled |= _from_counts(*totals[:, :4].T)
    bounds = {
        name: np.percentile(values[~np.isnan(values)], [2.5, 97.5], method="nearest")
        for name, values in resampled.items()
        if not np.isnan(values).all()
    }
    return {name: pair.tolist() for name, pair in bounds.items() if np.isfinite(pair).all()}
