"""Scoring a finished model on any data, at the thresholds that it has stored."""

import json
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import torch
from hydra import compose, initialize_config_dir
from hydra.errors import HydraException

from afdl.api import load_detector
from afdl.data.corpus import describe_skips, open_corpus
from afdl.data.examples import ExampleType, TrackCells
from afdl.data.module import Sampling, Selection
from afdl.errors import AfdlError
from afdl.evaluation.run_folder import RUN_VERSION, read_run_json, write_json
from afdl.models.base import Model
from afdl.shipped import CONFIGS
from afdl.training.launch.arguments import key_of, new_folder
from afdl.training.launch.entry import explain
from afdl.training.launch.job import resolved
from afdl.training.outputs import write_predictions
from afdl.training.scoring.analyser import Analyser
from afdl.training.scoring.audit import audit_metrics, audit_sources
from afdl.training.scoring.scorer import Scorer

_CARRIED_OVER = ("split", "overrides", "parameters", "checkpoint_bytes", "train_s")


def evaluate(
    target: Path | None,
    overrides: Sequence[str],
    analyser: Analyser,
    output: Path | None,
    include_seen: bool = False,
) -> tuple[dict[str, Any], list[str], Path]:
    """metrics.json, notes for the user, and its folder. With no `target`, the shipped model."""
    run = _run_of(target)
    path = target / "best.ckpt" if target is not None and target.is_dir() else target
    if run and not any(key_of(override) == "data" for override in overrides):
        data_overrides = [
            override
            for override in read_run_json(run)["overrides"]
            if key_of(override).split(".")[0] == "data"
        ]
        overrides = [f"data={_trained(run).get('data')}", *data_overrides, *overrides]
    config = _compose(overrides)
    detector = load_detector(path)
    is_normal_only = isinstance(detector, Model) and detector.normal_only
    negatives = config["examples"]["negatives"] or _trained(run).get("negatives")
    negatives = negatives or (["normal"] if is_normal_only else ["normal", "other"])
    sampling = Sampling(**{**config["examples"], "negatives": negatives})
    kind: ExampleType = TrackCells()
    if isinstance(detector, Model):
        detector.to("cuda" if torch.cuda.is_available() else "cpu")
        # The cache holds neither other leads nor intervals alone, so those are read off the track.
        kind = kind if analyser.intervals or analyser.lead is not None else detector.examples

    corpus = open_corpus(config["data"])
    selection = Selection(corpus, kind)
    scorer = Scorer(detector, selection, sampling)
    unseen = scorer.unseen_records()
    seen = sorted({r.ref.person for r in corpus.records} - {r.ref.person for r in unseen})
    records = corpus.records if include_seen else unseen
    if not records:
        raise AfdlError(
            f"data={corpus.name}: the model was trained or validated on all {len(seen):,} people in it. "
            "Choose other data, or add --include-seen for figures that are too good."
        )

    started_s = time.perf_counter()
    examples = selection.examples(records)
    if examples is None:
        windows = scorer.predict_tracks(records, lambda record: analyser.track(record, detector))
    else:
        windows = scorer.predict(records, examples)
    scored_per_s = len(windows) / (time.perf_counter() - started_s)
    if examples is not None:
        long = [r for r in records if not r.is_strip and r.ref.id not in selection.skipped]
        scorer.predict_tracks(long, lambda record: analyser.track(record, detector))
    notes = [*corpus.notes, *selection.notes, *describe_skips(scorer.skipped)]
    if not len(scorer.scored_windows(windows)):
        raise AfdlError(
            "\n".join([*notes, f"data={corpus.name} leaves nothing to score. Choose other data."])
        )

    test_metrics = scorer.metrics(windows, with_confidence=True)
    warnings = audit_sources(records, sampling.negative_labels) + audit_metrics(
        test_metrics, scorer.scored_windows(windows)
    )
    if seen and include_seen:
        warnings.append(
            f"{len(seen):,} of these people were trained or validated on, so the figures are too good."
        )
    elif seen:
        notes.append(
            f"{len(seen):,} people are left out, because the model was trained or validated on them."
        )
    metrics = {
        "format_version": RUN_VERSION,
        "model": getattr(detector, "name", None) or (path.stem if path else "shipped"),
        "data": corpus.name,
        "simulated": corpus.simulated,
        **{key: value for key, value in _trained(run).items() if key in _CARRIED_OVER},
        "negatives": list(negatives),
        **dict(zip(("threshold", "recording_threshold"), scorer.thresholds, strict=True)),
        "scored_per_s": scored_per_s,
        "warnings": warnings,
        "test": test_metrics,
        "challenge": analyser.challenge(),
        "long_recordings": analyser.long_metrics(),
        "test_people": sorted({record.ref.person for record in records}),
        "left_out_people": [] if include_seen else seen,
        "skipped": selection.skipped | scorer.skipped,
    }
    folder = output or (run / "evaluation" / corpus.name if run else Path(new_folder()))
    if (folder / "run.json").exists():
        raise AfdlError(
            f"--output {folder} is a run's own folder, whose figures would be lost. Choose another."
        )
    write_predictions(folder, windows, corpus.records)
    write_json(folder / "metrics.json", metrics)
    return metrics, notes, folder


def _run_of(target: Path | None) -> Path | None:
    """The run folder that `target` is, or is the best.ckpt of."""
    if target is None:
        return None
    if not target.exists():
        raise AfdlError(f"{target} does not exist. Give a run's folder, a .ckpt file or an .onnx file.")
    if target.is_dir() and not (target / "best.ckpt").is_file():
        raise AfdlError(f"{target} holds no best.ckpt. Give the folder of one run that finished.")
    folder = target.parent if target.name == "best.ckpt" else target
    return folder if (folder / "run.json").is_file() and read_run_json(folder) else None


def _trained(run: Path | None) -> dict[str, Any]:
    try:
        return {} if run is None else dict(json.loads((run / "metrics.json").read_bytes()))
    except (OSError, ValueError, TypeError):
        return {}


def _compose(overrides: Sequence[str]) -> dict[str, Any]:
    if not any(key_of(override) == "data" for override in overrides):
        raise AfdlError("Say which data to score, as in data=mitdb or data=folder data.path=FOLDER.")
    try:
        with initialize_config_dir(str(CONFIGS), version_base="1.3"):
            return resolved(compose("evaluate", list(overrides)))
    except HydraException as error:
        raise AfdlError(explain(error, "evaluate")) from error
