"""One run, from its settings to its folder: fit, set the thresholds on validation data, test, audit."""

import math
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from pytorch_lightning import seed_everything
from pytorch_lightning.loggers import Logger

from afdl.data.augmentation.recipe import Augmentation
from afdl.data.corpus import describe_skips, open_corpus
from afdl.data.labels import Label
from afdl.data.module import EcgData, Sampling, Selection, labels_in
from afdl.data.splits import SUBSETS, Split
from afdl.errors import AfdlError
from afdl.evaluation.predictions import Predictions
from afdl.evaluation.run_folder import RUN_VERSION, write_json
from afdl.models.base import GradientModel, Model
from afdl.models.checkpoint import copy_state, save_model
from afdl.models.registry import build_model
from afdl.settings import check_range
from afdl.training.console import SIMULATED_NOTE, Say, number, print_cautions, print_metrics, say, say_nothing
from afdl.training.fine_tuning import keep_tested, leave_out_seen, model_from
from afdl.training.fitting import Fitter
from afdl.training.fitting.components import build_all
from afdl.training.launch.overrides import Overrides
from afdl.training.launch.resume import StoredRun, records_digest
from afdl.training.outputs import log_summary, save_plots, write_predictions, write_start
from afdl.training.processes import leave_group
from afdl.training.scoring.audit import audit_metrics, audit_sources, audit_split
from afdl.training.scoring.scorer import Scorer
from afdl.training.thresholds import add_to_last, mark_seen, set_thresholds
from afdl.training.unread import unread_overrides

Settings = TypeVar("Settings")


def run(
    config: Mapping[str, Any],
    folder: Path,
    overrides: Overrides | Sequence[str],
    brief: bool,
    stored: StoredRun | None = None,
) -> dict[str, Any] | None:
    """The content of metrics.json; None in all but the first process of a distributed run.

    `stored` is the run that `config` resumes. Nothing is written while a setting can still be refused.
    """
    overrides = overrides if isinstance(overrides, Overrides) else Overrides(overrides, config)
    check_range("seed", config["seed"], 0, 2**31)
    seed_everything(config["seed"], verbose=False)
    split, sampling = _settings(Split, config, "split"), _settings(Sampling, config, "examples")
    fine_tunes = bool(config.get("init_from")) and not config["resume"]
    if fine_tunes:
        model: Model = model_from(Path(config["init_from"]), config["model"], overrides.chosen_settings())
        config = {**config, "model": {"name": model.name, **model.settings}}
    else:
        settings = dict(config["model"])
        model = build_model(settings.pop("name"), settings)
    loggers = build_all("logger", config.get("logger"), Logger, save_dir=str(folder))  # type: ignore[type-abstract]
    fitter = Fitter(model, config, folder, loggers)
    tell = say if fitter.is_first_process else say_nothing
    unread = unread_overrides(overrides, config, model, split)
    tell(_hardware_line(**fitter.hardware))
    tell(*(f"Warning: {warning}" for warning in unread.values()), style="yellow")
    if not (config["resume"] or fine_tunes):
        model.prepare()

    data = load_data(config, model, stored, tell)
    selection, corpus = data.selection, data.selection.corpus
    cautions = [*(stored.facts.get("warnings", []) if stored else []), *unread.values()]
    cautions += leave_out_seen(model, data) if fine_tunes else []
    tell("Records: " + ", ".join(f"{len(data.records[subset]):,} {subset}" for subset in SUBSETS) + ".")
    tell(*(f"Warning: {warning}" for warning in data.warnings), style="yellow")
    warnings = [
        *cautions,
        *audit_split(data.records),
        *audit_sources(corpus.records, sampling.negative_labels),
    ]
    further = {}
    for name, data_config in config["also_test"].items():
        try:
            further[name] = _further_test(data_config, model)
        except AfdlError as error:
            tell(f"The further test {name} is left out: {error}", style="yellow")
    mark_seen(model, data)
    facts = {**fitter.hardware, "records": records_digest(corpus.records), "warnings": cautions}
    facts["first_format_version"] = stored.facts["first_format_version"] if stored else RUN_VERSION

    def on_start() -> None:
        if fitter.is_first_process:
            write_start(folder, config, overrides.all, facts, data.records)

    started_s = time.perf_counter()
    fitter.fit(data, on_start)
    train_s = time.perf_counter() - started_s
    scorer = Scorer(model, selection, sampling)
    validation = _save_with_thresholds(model, data, scorer, fitter, folder, warnings)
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
        "overrides": overrides.all,
        "unread": list(unread),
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
    log_summary(loggers, config, metrics, is_network=isinstance(model, GradientModel))
    if config["plots"]:
        save_plots(
            folder, loggers, model, scorer.scored_windows(test), data.examples["test"], corpus.simulated
        )
    for logger in loggers:
        logger.finalize("success")
    write_json(folder / "metrics.json", metrics)
    say(*describe_skips(scorer.skipped))
    _print(metrics, folder, brief)
    return metrics


def load_data(
    config: Mapping[str, Any], model: Model, stored: StoredRun | None = None, tell: Say = say_nothing
) -> EcgData:
    """The data of `config` as `model` takes it; split as `stored` was, if that run is resumed."""
    split, sampling = _settings(Split, config, "split"), _settings(Sampling, config, "examples")
    augment = _settings(Augmentation, config, "augment") if "augment" in config else None
    corpus = open_corpus(config["data"])
    tell(*corpus.notes, *([SIMULATED_NOTE] if corpus.simulated else []))
    if stored:
        stored.check_records(corpus.records)
        split = replace(split, stored=stored.splits)
    selection = Selection(corpus, model.examples)
    tell(*selection.notes)
    own_batches = model.own_batches if isinstance(model, GradientModel) else None
    data = EcgData(selection, split, sampling, config["seed"], model.normal_only, own_batches, augment)
    if stored:
        keep_tested(data, set(stored.splits["test"]))
    return data


def _save_with_thresholds(
    model: Model, data: EcgData, scorer: Scorer, fitter: Fitter, folder: Path, warnings: list[str]
) -> Predictions:
    """Write best.ckpt, and give last.ckpt thresholds of its own. The result is for the validation data."""
    last = None
    if fitter.saves_last and fitter.last_weights:
        best = copy_state(model)
        model.load_state_dict(fitter.last_weights)
        with suppress(AfdlError):  # The best weights may be usable where the last are not.
            set_thresholds(model, data, scorer)
            last = copy_state(model)
        model.load_state_dict(best)
    validation = set_thresholds(model, data, scorer)
    if fitter.is_first_process:
        save_model(model, folder / "best.ckpt")
        last = last if fitter.last_weights else copy_state(model)
        if last and fitter.saves_last and (folder / "last.ckpt").exists():
            warnings += add_to_last(folder / "last.ckpt", model, last)
    return validation


def _hardware_line(device: str, processes: int, precision: str) -> str:
    several = f" ({processes} processes)" if processes > 1 else ""
    return f"Fitting on {device}{several} with precision {precision}; scoring in float32."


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
