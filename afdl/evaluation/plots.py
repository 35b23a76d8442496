"""The plots of a run and of a grid of runs."""

from collections.abc import Sequence

import numpy as np
import torch
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray
from torchmetrics.functional.classification import binary_precision_recall_curve, binary_roc

from afdl.evaluation.metrics import unit_ranks
from afdl.evaluation.predictions import Predictions

_AF, _NOT_AF, _GUIDE = "#d55e00", "#0072b2", "#666666"


def run_plots(windows: Predictions, threshold: float, recording_threshold: float) -> dict[str, Figure]:
    """Score histograms, curves and confusion matrices, each by window and by recording."""
    levels = {"window": (windows, threshold), "recording": (windows.by_recording(), recording_threshold)}
    drawings = {"score_histogram": _histogram, "confusion_matrix": _confusion}
    if windows.is_af.any() and not windows.is_af.all():
        drawings |= {"roc_curve": _roc, "precision_recall_curve": _precision_recall}
    plots = {}
    for title, draw in drawings.items():
        figure = plots[title] = Figure(figsize=(8, 3.6), dpi=90)
        figure.subplots_adjust(left=0.1, right=0.97, bottom=0.15, top=0.84, wspace=0.3)
        for axes, (level, (predictions, cut)) in zip(figure.subplots(1, 2), levels.items(), strict=True):
            draw(axes, predictions, cut)
            axes.set_title(f"Test, by {level}", fontsize=10)
    return plots


def heat_map(
    values: NDArray[np.float64],
    rows: tuple[str, Sequence[str]],
    columns: tuple[str, Sequence[str]],
    title: str,
) -> Figure:
    """`values` (rows, columns), NaN for a run that failed. Each axis is a setting's name and its values."""
    size = (max(5.5, 2.5 + 0.55 * values.shape[1]), max(3.0, 1.5 + 0.42 * values.shape[0]))
    figure = Figure(figsize=size, dpi=110, layout="constrained")
    axes = figure.subplots()
    image = axes.imshow(values, cmap="viridis", aspect="auto")
    figure.colorbar(image)
    low, high = image.get_clim()
    for (row, column), value in np.ndenumerate(values):
        colour = "white" if value < low + 0.55 * (high - low) else "black"
        text = f"{value:.3f}" if np.isfinite(value) else "none"
        axes.text(column, row, text, ha="center", va="center", color=colour, fontsize=8)
    axes.set_xticks(range(values.shape[1]), columns[1], parse_math=False)
    axes.set_yticks(range(values.shape[0]), rows[1], parse_math=False)
    axes.set(xlabel=columns[0], ylabel=rows[0])
    axes.set_title(title, fontsize=10, parse_math=False)
    return figure


def _histogram(axes: Axes, predictions: Predictions, threshold: float) -> None:
    judged = predictions.where(np.isfinite(predictions.score))
    scores = judged.score.astype(np.float64)
    # A few wild scores would squeeze all others into one bar.
    low, high = np.percentile(scores, [0.5, 99.5]) if len(scores) else (threshold, threshold)
    edges = np.histogram_bin_edges([low, high, threshold], 40)
    for name, colour, in_class in (("not AF", _NOT_AF, ~judged.is_af), ("AF", _AF, judged.is_af)):
        counts, _ = np.histogram(np.clip(scores[in_class], edges[0], edges[-1]), edges)
        axes.stairs(counts / max(in_class.sum(), 1), edges, fill=True, alpha=0.55, color=colour, label=name)
    axes.axvline(threshold, ymax=0.85, color="black", linestyle="--", label="threshold")
    axes.set_ylim(top=1.2 * axes.get_ylim()[1])
    axes.locator_params(axis="x", nbins=5)
    axes.set(xlabel="Score (for an autoencoder, its error)", ylabel="Share of the class")
    axes.legend(frameon=False, ncols=3, loc="upper center", fontsize=9, handlelength=1.2, columnspacing=1)


def _roc(axes: Axes, predictions: Predictions, threshold: float) -> None:
    false_rate, true_rate, _ = binary_roc(*_tensors(predictions))
    called = predictions.score >= threshold
    axes.plot([0, 1], [0, 1], color=_GUIDE, linestyle=":", label="chance")
    axes.plot(false_rate.numpy(), true_rate.numpy(), color=_NOT_AF)
    point = called[~predictions.is_af].mean(), called[predictions.is_af].mean()
    axes.plot(*point, "o", color=_AF, label="threshold")
    axes.set(xlabel="1 − specificity", ylabel="Sensitivity")
    axes.legend(frameon=False, loc="lower right")


def _precision_recall(axes: Axes, predictions: Predictions, threshold: float) -> None:
    precision, recall, _ = binary_precision_recall_curve(*_tensors(predictions))
    called = predictions.score >= threshold
    axes.axhline(predictions.is_af.mean(), color=_GUIDE, linestyle=":", label="everything AF")
    axes.plot(recall.numpy(), precision.numpy(), color=_NOT_AF, drawstyle="steps-post")
    if called.any():
        point = called[predictions.is_af].mean(), predictions.is_af[called].mean()
        axes.plot(*point, "o", color=_AF, label="threshold")
    axes.set(xlabel="Recall (sensitivity)", ylabel="Precision (PPV)", ylim=(0, 1.05))
    axes.legend(frameon=False)


def _confusion(axes: Axes, predictions: Predictions, threshold: float) -> None:
    counts = np.bincount(2 * predictions.is_af + (predictions.score >= threshold), minlength=4).reshape(2, 2)
    shares = counts / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    axes.imshow(shares, cmap="Blues", vmin=0, vmax=1, aspect="auto")
    for (row, column), count in np.ndenumerate(counts):
        colour = "white" if shares[row, column] > 0.6 else "black"
        axes.text(column, row, f"{count:,}", ha="center", va="center", color=colour)
    axes.set_xticks([0, 1], ["not AF", "AF"])
    axes.set_yticks([0, 1], ["not AF", "AF"], rotation=90, va="center")
    axes.set(xlabel="Called", ylabel="Reference")


def _tensors(predictions: Predictions) -> tuple[torch.Tensor, torch.Tensor]:
    return torch.from_numpy(unit_ranks(predictions.score)), torch.from_numpy(predictions.is_af).long()
