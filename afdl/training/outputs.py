"""A finished run's predictions, plots and TensorBoard summaries."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from pytorch_lightning.loggers import TensorBoardLogger

from afdl.atomic import atomic_path, write_text
from afdl.csv_cells import csv_text
from afdl.data.examples.index import Examples
from afdl.data.labels import Label, Record
from afdl.evaluation.predictions import Predictions
from afdl.models.base import Model
from afdl.training.console import SIMULATED_NOTE

_SHOWN_OF_EACH_CLASS = 4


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


def log_summary(logger: TensorBoardLogger, config: Mapping[str, Any], metrics: Mapping[str, Any]) -> None:
    """The hyperparameters beside their figures."""
    values = {
        f"{subset}/{prefix}{name}": level[name]
        for subset in ("val", "test")
        for prefix, level in (("", metrics[subset]), ("recording_", metrics[subset]["by_recording"]))
        for name in ("auc", "f1", "sensitivity", "specificity")
        if level[name] is not None
    }
    groups = ("model", "data", "split", "examples", "trainer", "seed")
    # Lightning wrote this file empty during training, and never replaces it.
    Path(logger.log_dir, logger.NAME_HPARAMS_FILE).unlink(missing_ok=True)
    logger.log_hyperparams({group: config[group] for group in groups}, values)
    if metrics["simulated"]:
        logger.experiment.add_text("data", SIMULATED_NOTE)


def save_plots(
    folder: Path,
    logger: TensorBoardLogger,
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
        logger.experiment.add_image(title, imread(path)[..., :3], dataformats="HWC")
