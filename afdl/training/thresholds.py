"""From fitted weights to a detector: calibration and thresholds from validation data."""

import os
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import torch

from afdl.data.examples import TrackCells
from afdl.data.module import EcgData
from afdl.errors import AfdlError
from afdl.evaluation.predictions import Predictions
from afdl.evaluation.threshold import best_f1_threshold
from afdl.models.base import Model
from afdl.models.checkpoint import describe, read_checkpoint, save_model, write_checkpoint
from afdl.training.scoring.scorer import Scorer


def save_fitted(model: Model, data: EcgData, path: str | os.PathLike[str]) -> None:
    """Give a model that you fitted yourself its thresholds, as a run does, and save it.

    Args:
        model: The fitted model. It is left in eval mode, with its thresholds and the people it has seen.
        data: What it was fitted on, from `afdl.datamodule`. Thresholds come from its validation subset.
        path: The checkpoint to write, for `afdl detect --model`, `afdl evaluate` or `init_from=`.

    Example:
        >>> import afdl
        >>> model = afdl.models.RrRule()
        >>> data = afdl.datamodule(model, "data.people=15", "data.duration_s=15")
        >>> afdl.save_fitted(model, data, "rule.ckpt")
        >>> len(afdl.models.load_model("rule.ckpt").seen_people)
        12
    """
    if not isinstance(data, EcgData) or data.selection.kind != model.examples:
        raise AfdlError("save_fitted needs this model's own data. Make it with afdl.datamodule(model, ...).")
    mark_seen(model, data)
    set_thresholds(model, data, Scorer(model, data.selection, data.sampling))
    save_model(model, path)


def mark_seen(model: Model, data: EcgData) -> None:
    """Add the people of the training and validation subsets to those that the model has seen."""
    records = [*data.records["train"], *data.records["val"]]
    model.seen_people = tuple(sorted({*model.seen_people, *(record.ref.person for record in records)}))
    model.seen_signals = tuple(sorted({*model.seen_signals, *(r.digest for r in records if r.digest)}))


def set_thresholds(model: Model, data: EcgData, scorer: Scorer) -> Predictions:
    """Calibrate the model and set its thresholds. The result is its predictions on validation data."""
    with model.eval().evaluating():
        model.calibrate([record.ref for record in data.records["val"]])
    validation = scorer.predict(data.records["val"], data.examples["val"])
    if isinstance(model.examples, TrackCells):
        model.threshold.fill_(scorer.stated_threshold)
        model.recording_threshold.fill_(scorer.stated_threshold)
        return validation
    windows = scorer.scored_windows(validation)
    recordings = windows.by_recording()
    model.threshold.fill_(best_f1_threshold(windows.score, windows.is_af))
    model.recording_threshold.fill_(best_f1_threshold(recordings.score, recordings.is_af))
    model.score_scale.fill_(max(float(np.nanstd(recordings.score)) / 2, torch.finfo().eps))
    return validation


def add_to_last(path: Path, model: Model, calibrated: Mapping[str, torch.Tensor]) -> list[str]:
    """Store in last.ckpt what validation changed in its state, apart from the state that a run resumes.

    The result is a warning if that file cannot be read back.
    """
    try:
        content = read_checkpoint(path)
    except AfdlError:
        return [
            "last.ckpt cannot be resumed, because a callback, optimiser or scheduler stored objects in it. "
            "Make each state_dict hold only tensors and plain values."
        ]
    stored = content["state_dict"]
    changed = {key: value for key, value in calibrated.items() if not torch.equal(value, stored[key])}
    write_checkpoint({**content, **describe(model), "calibrated": changed}, path)
    return []
