"""What a run writes beside its checkpoints: its config, predictions, plots and summaries for loggers."""

import re
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
from omegaconf import OmegaConf
from pytorch_lightning.loggers import Logger, TensorBoardLogger

from afdl.atomic import atomic_path, write_text
from afdl.csv_cells import csv_text
from afdl.data.examples.index import Examples
from afdl.data.labels import Label, Record
from afdl.evaluation.predictions import Predictions
from afdl.evaluation.run_folder import move_aside, write_json, write_run_json
from afdl.models.base import Model
from afdl.training.console import SIMULATED_NOTE
from afdl.training.launch.paths import without_interpolation

_SHOWN_OF_EACH_CLASS = 4


def write_start(
    folder: Path,
    config: Mapping[str, Any],
    overrides: Sequence[str],
    facts: Mapping[str, Any],
    subsets: Mapping[str, Sequence[Record]],
) -> None:
    """What a run is. If it was resumed and is then killed, its earlier metrics must not pass for current."""
    for name in ("metrics.json", "error.txt"):
        (folder / name).unlink(missing_ok=True)
    for evaluation in list(folder.glob("evaluation/*")):
        if ".earlier-" not in evaluation.name and move_aside(evaluation):
            with suppress(OSError):
                evaluation.rmdir()
    write_run_json(folder, overrides, **facts)
    write_text(folder / "config.yaml", OmegaConf.to_yaml(without_interpolation(config)))
    write_json(
        folder / "splits.json", {name: [r.ref.id for r in records] for name, records in subsets.items()}
    )


def write_predictions(folder: Path, windows: Predictions, records: Sequence[Record]) -> None:
    for name, predictions in (("predictions", windows), ("recording_predictions", windows.by_recording())):
        labels = np.where(predictions.is_af, "af", np.where(predictions.is_other, "other", "normal"))
        rows = zip(
            (records[place].ref.id for place in predictions.record),
            predictions.time_s.round(3).tolist(),
            labels.tolist(),
            predictions.score,
            strict=True,
        )
        write_text(folder / f"{name}.csv", csv_text([("record", "time_s", "label", "score"), *rows]))
    people = [(records[place].ref.id, records[place].ref.person) for place in np.unique(windows.record)]
    write_text(folder / "people.csv", csv_text([("record", "person"), *people]))


def log_summary(
    loggers: Sequence[Logger], config: Mapping[str, Any], metrics: Mapping[str, Any], is_network: bool
) -> None:
    """The hyperparameters beside the metrics of the best weights."""
    values = {
        f"{subset}/{prefix}{name}": level[name]
        for subset in ("val", "test")
        for prefix, level in (("", metrics[subset]), ("recording_", metrics[subset]["by_recording"]))
        for name in ("auc", "f1", "sensitivity", "specificity")
        if level[name] is not None
    }
    for name in ("auc", "f1"):
        if f"val/{name}" in values:  # For a network, these two are the curves over its epochs.
            values[f"val/window_{name}"] = (values.pop if is_network else values.get)(f"val/{name}")
    groups = ("model", "data", "split", "examples", "augment", "optimizer", "scheduler", "trainer", "seed")
    hyperparameters = {group: config[group] for group in groups if group in config}
    for logger in loggers:
        if not isinstance(logger, TensorBoardLogger):
            logger.log_hyperparams(hyperparameters)
            logger.log_metrics(values)
            continue
        # Lightning wrote this file empty during training, and never replaces it.
        Path(logger.log_dir, logger.NAME_HPARAMS_FILE).unlink(missing_ok=True)
        logger.log_hyperparams(without_interpolation(hyperparameters), values)
        if metrics["simulated"]:
            logger.experiment.add_text("data", SIMULATED_NOTE)


def save_plots(
    folder: Path,
    loggers: Sequence[Logger],
    model: Model,
    windows: Predictions,
    examples: Examples | None,
    simulated: bool,
) -> None:
    """Each plot as a PNG file and in TensorBoard."""
    from matplotlib.image import imread

    from afdl.evaluation.plots import run_plots

    plots = run_plots(windows, float(model.threshold), float(model.recording_threshold))
    if examples is not None:
        few = examples.having("label", [Label.NORMAL, Label.AF]).thinned(_SHOWN_OF_EACH_CLASS)
        if len(few):
            plots |= model.cpu().figures(few.batch(np.arange(len(few))))
    for title, figure in plots.items():
        if simulated:
            figure.text(0.5, 1, "Simulated ECG. For real ECG: data=cinc2017", ha="center", va="bottom")
        path = folder / "plots" / f"{re.sub(r'[^a-z0-9]+', '_', title.lower())}.png"
        with atomic_path(path) as scratch:
            figure.savefig(scratch, format="png", bbox_inches="tight")
        for logger in loggers:
            if isinstance(logger, TensorBoardLogger):
                logger.experiment.add_image(title, imread(path)[..., :3], dataformats="HWC")
