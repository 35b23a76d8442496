"""One run, from its settings to its folder: fit, set the thresholds on validation data, test, audit."""

import math
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import torch
from omegaconf import OmegaConf
from pytorch_lightning import seed_everything
from pytorch_lightning.loggers import TensorBoardLogger

from afdl.atomic import write_text
from afdl.data.augmentation.recipe import Augmentation
from afdl.data.corpus import describe_skips, open_corpus
from afdl.data.examples import TrackCells
from afdl.data.labels import Label
from afdl.data.module import EcgData, Sampling, Selection, labels_in
from afdl.data.splits import SUBSETS, Split
from afdl.errors import AfdlError
from afdl.evaluation.predictions import Predictions
from afdl.evaluation.run_folder import RUN_VERSION, write_json
from afdl.evaluation.threshold import best_f1_threshold
from afdl.models.base import GradientModel, Model
from afdl.models.checkpoint import save_model
from afdl.models.registry import build_model
from afdl.settings import check_range
from afdl.training.console import SIMULATED_NOTE, number, print_cautions, print_metrics, say
from afdl.training.fitting import Fitter
from afdl.training.outputs import log_summary, save_plots, write_predictions
from afdl.training.processes import leave_group
from afdl.training.scoring.audit import audit_metrics, audit_sources, audit_split
from afdl.training.scoring.scorer import Scorer

Settings = TypeVar("Settings")


def run(
    config: Mapping[str, Any], folder: Path, overrides: Sequence[str], brief: bool
) -> dict[str, Any] | None:
    """The content of metrics.json; None in all but the first process of a distributed run."""
    check_range("seed", config["seed"], 0, 2**31)
    seed_everything(config["seed"], verbose=False)
    split, sampling = _settings(Split, config, "split"), _settings(Sampling, config, "examples")
    augment = _settings(Augmentation, config, "augment") if "augment" in config else None
    settings = dict(config["model"])
    model: Model = build_model(settings.pop("name"), settings)
    logger = TensorBoardLogger(folder, name="", version="", default_hp_metric=False)
    fitter = Fitter(model, config, folder, logger)
    tell = say if fitter.is_first_process else lambda *lines, style="": None
    if not config["resume"]:
        model.prepare()

    corpus = open_corpus(config["data"])
    tell(*corpus.notes, *([SIMULATED_NOTE] if corpus.simulated else []))
    selection = Selection(corpus, model.examples)
    tell(*selection.notes)
    own_batches = model.own_batches if isinstance(model, GradientModel) else None
    data = EcgData(selection, split, sampling, config["seed"], model.normal_only, own_batches, augment)
    tell("Records: " + ", ".join(f"{len(data.records[subset]):,} {subset}" for subset in SUBSETS) + ".")
    warnings = audit_split(data.records) + audit_sources(corpus.records, sampling.negative_labels)
    further = {}
    for name, data_config in config["also_test"].items():
        try:
            further[name] = _further_test(data_config, model)
        except AfdlError as error:
            tell(f"The further test {name} is left out: {error}", style="yellow")
    if fitter.is_first_process:
        # If this run is killed, an earlier one's figures must not pass for its own.
        (folder / "metrics.json").unlink(missing_ok=True)
        write_text(folder / "config.yaml", OmegaConf.to_yaml(dict(config)))
        write_json(
            folder / "splits.json", {subset: [r.ref.id for r in data.records[subset]] for subset in SUBSETS}
        )

    started_s = time.perf_counter()
    fitter.fit(data)
    train_s = time.perf_counter() - started_s
    seen = [*data.records["train"], *data.records["val"]]
    model.seen_people = tuple(sorted({record.ref.person for record in seen}))
    model.seen_signals = tuple(sorted({record.digest for record in seen if record.digest}))
    scorer = Scorer(model, selection, sampling)
    validation = scorer.predict(data.records["val"], data.examples["val"])
    _set_thresholds(model, scorer.scored_windows(validation), scorer.stated_threshold)
    if fitter.is_first_process:
        save_model(model, folder / "best.ckpt")
    started_s = time.perf_counter()
    most = _test_limit(config["trainer"], sampling.batch_size)
    test = scorer.predict(data.records["test"], data.examples["test"], most)
    scored_per_s = len(test) / (time.perf_counter() - started_s)
    also_tested = {
        name: Scorer(model, tested, sampling).on_unseen_people() for name, tested in further.items()
    }
    leave_group()
    if not fitter.is_first_process:
        return None

    test_metrics = scorer.metrics(test, with_confidence=True)
    metrics = {
        "format_version": RUN_VERSION,
        "model": model.name,
        "data": corpus.name,
        "simulated": corpus.simulated,
        "split": split.name,
        "overrides": list(overrides),
        "negatives": list(sampling.negatives),
        "threshold": float(model.threshold),
        "recording_threshold": float(model.recording_threshold),
        "parameters": sum(parameter.numel() for parameter in model.parameters()),
        "checkpoint_bytes": (folder / "best.ckpt").stat().st_size,
        "train_s": train_s,
        "data_wait_s": data.training_batches.waited_s if data.training_batches else None,
        "scored_per_s": scored_per_s,
        "warnings": warnings + data.warnings + audit_metrics(test_metrics, scorer.scored_windows(test)),
        "test": test_metrics,
        "val": scorer.metrics(validation, with_confidence=False),
        "also_tested": also_tested,
        "test_people": sorted({record.ref.person for record in data.records["test"]}),
        "skipped": selection.skipped | scorer.skipped,
    }
    write_predictions(folder, test, corpus.records)
    log_summary(logger, config, metrics)
    if config["plots"]:
        save_plots(
            folder, logger, model, scorer.scored_windows(test), data.examples["test"], corpus.simulated
        )
    logger.finalize("success")
    write_json(folder / "metrics.json", metrics)
    say(*describe_skips(scorer.skipped))
    _print(metrics, folder, brief)
    return metrics


def _settings(kind: type[Settings], config: Mapping[str, Any], key: str) -> Settings:
    try:
        return kind(**config[key])
    except TypeError as error:
        raise AfdlError(f"{key}: {error}. `afdl train --help` lists the settings.") from error


def _further_test(data_config: Mapping[str, Any], model: Model) -> Selection:
    selection = Selection(open_corpus(data_config), model.examples)
    labels = labels_in(selection.corpus.records, selection.examples(selection.corpus.records))
    if Label.AF not in labels or len(labels) < 2:
        raise AfdlError("\n".join(["it does not have both classes.", *describe_skips(selection.skipped)]))
    return selection


def _set_thresholds(model: Model, windows: Predictions, stated: float) -> None:
    if isinstance(model.examples, TrackCells):
        model.threshold.fill_(stated)
        model.recording_threshold.fill_(stated)
        return
    recordings = windows.by_recording()
    model.threshold.fill_(best_f1_threshold(windows.score, windows.is_af))
    model.recording_threshold.fill_(best_f1_threshold(recordings.score, recordings.is_af))
    model.score_scale.fill_(max(float(np.nanstd(recordings.score)) / 2, torch.finfo().eps))


def _test_limit(trainer: Mapping[str, Any], batch_size: int) -> float:
    """`limit_test_batches` as a number of examples, or as a share of them."""
    limit = trainer.get("limit_test_batches")
    if limit is None or (isinstance(limit, float) and limit >= 1):
        return math.inf
    return max(limit, 1) * batch_size if isinstance(limit, int) else limit


def _print(metrics: Mapping[str, Any], folder: Path, brief: bool) -> None:
    test = metrics["test"]
    if brief:
        say(f"Test AUC: {number(test['auc'])} by window, {number(test['by_recording']['auc'])} by recording.")
    else:
        negatives = " and ".join(metrics["negatives"])
        print_metrics(f"{metrics['model']} on {metrics['data']}, AF against {negatives}: test", test)
        for name, further_metrics in metrics["also_tested"].items():
            print_metrics(f"Further test: {name}", further_metrics)
    print_cautions({**metrics, "simulated": metrics["simulated"] and not brief})
    say(f"Saved in {folder}")
