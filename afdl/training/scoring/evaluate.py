"""Scoring a finished model on any data, at the thresholds that it has stored."""

import json
import time
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from afdl.api import load_detector
from afdl.data.corpus import Corpus, describe_skips, open_corpus
from afdl.data.examples import TrackCells
from afdl.data.labels import Record
from afdl.data.module import Sampling, Selection
from afdl.data.seen import seen_among
from afdl.detection.track import Detector
from afdl.devices import pick_device
from afdl.errors import AfdlError
from afdl.evaluation.people import Call, count_people
from afdl.evaluation.predictions import Predictions
from afdl.evaluation.run_folder import RUN_VERSION, move_aside, read_run_json, write_json
from afdl.models.base import Model
from afdl.training.launch.arguments import new_folder
from afdl.training.outputs import write_predictions
from afdl.training.scoring.analyser import Analyser
from afdl.training.scoring.audit import audit_metrics, audit_sources
from afdl.training.scoring.scorer import Scorer, example_type
from afdl.training.scoring.settings import EXAMPLE_KEYS, compose_settings, unread_overrides

_CARRIED_OVER = ("split", "parameters", "checkpoint_bytes", "train_s")


def evaluate(
    target: Path | None,
    overrides: Sequence[str],
    analyser: Analyser,
    output: Path | None,
    include_seen: bool = False,
    episodes: bool = True,
) -> tuple[dict[str, Any], list[str], Path]:
    """metrics.json, notes for the user, and its folder. With no `target`, the shipped model.

    Without `episodes` there are only figures by window and by recording, so no recording is analysed twice.
    """
    if output and any((output / name).exists() for name in ("run.json", "multirun.yaml")):
        raise AfdlError(
            f"--output {output} is a run's own folder, whose figures would be lost. Choose another."
        )
    run = _run_of(target)
    trained = _trained(run)
    config = compose_settings(overrides, run)
    path = target / "best.ckpt" if target is not None and target.is_dir() else target
    detector = load_detector(path)
    if isinstance(detector, Model):
        detector.to(pick_device())
    sampling = _sampling(config["examples"], trained, detector)
    # The cache holds neither other leads nor intervals alone, so those are read off the track.
    kind = TrackCells() if analyser.intervals or analyser.lead is not None else example_type(detector)

    corpus = open_corpus(config["data"])
    records, left_out, warnings = _unseen(corpus, detector, include_seen)
    selection = Selection(corpus, kind)
    scorer = Scorer(detector, selection, sampling)
    started_s = time.perf_counter()
    examples = selection.examples(records)
    if examples is None:
        windows = scorer.predict_tracks(records, lambda record: analyser.track(record, detector))
    else:
        windows = scorer.predict(records, examples)
    scored_per_s = len(windows) / (time.perf_counter() - started_s)
    if examples is not None and episodes:
        long = [r for r in records if not r.is_strip and r.ref.id not in selection.skipped]
        scorer.predict_tracks(long, lambda record: analyser.track(record, detector))
    notes = [*corpus.notes, *selection.notes, *describe_skips(scorer.skipped)]
    if not len(scorer.scored_windows(windows)):
        raise AfdlError(
            "\n".join([*notes, f"data={corpus.name} leaves nothing to score. Choose other data."])
        )
    if left_out:
        notes.append(
            f"{len(left_out):,} people are left out, because the model was trained or validated on them."
        )

    test_metrics = scorer.metrics(windows, with_confidence=True)
    warnings += audit_sources(records, sampling.negative_labels)
    warnings += audit_metrics(test_metrics, scorer.scored_windows(windows))
    unread = unread_overrides(overrides, config, examples is not None, analyser.lead is not None)
    unread |= analyser.unread_flags(records, episodes)
    warnings += [f"{given} has no effect: {why}." for given, why in unread.items()]
    calls = [
        *analyser.calls,
        *([] if examples is None else _strip_calls(windows, corpus, scorer.thresholds[1])),
    ]
    metrics = {
        "format_version": RUN_VERSION,
        "model": getattr(detector, "name", None) or (path.stem if path else "shipped"),
        "data": corpus.name,
        "simulated": corpus.simulated,
        **{key: value for key, value in trained.items() if key in _CARRIED_OVER},
        **({"overrides": read_run_json(run)["overrides"]} if run else {}),
        "evaluation_overrides": list(overrides),
        "negatives": list(sampling.negatives),
        **dict(zip(("threshold", "recording_threshold"), scorer.thresholds, strict=True)),
        "scored_per_s": scored_per_s,
        "warnings": warnings,
        "test": test_metrics,
        "challenge": analyser.challenge(),
        "long_recordings": analyser.long_metrics() if episodes else None,
        "people": count_people(calls) if episodes else None,
        "test_people": sorted({record.ref.person for record in records}),
        "left_out_people": left_out,
        "skipped": selection.skipped | scorer.skipped,
    }
    folder = output or (run / "evaluation" / corpus.name if run else Path(new_folder()))
    if earlier := move_aside(folder):
        notes.append(f"An earlier result is moved to {earlier}")
    write_predictions(folder, windows, corpus.records)
    write_json(folder / "metrics.json", metrics)
    return metrics, notes, folder


def _sampling(given: dict[str, Any], trained: dict[str, Any], detector: Detector) -> Sampling:
    usual = ["normal"] if getattr(detector, "normal_only", False) else ["normal", "other"]
    negatives = given.get("negatives") or trained.get("negatives") or usual
    return Sampling(**{**{key: given[key] for key in EXAMPLE_KEYS if key in given}, "negatives": negatives})


def _unseen(
    corpus: Corpus, detector: Detector, include_seen: bool
) -> tuple[list[Record], list[str], list[str]]:
    """The records to score, the people who are left out, and warnings."""
    seen, warnings = seen_among(corpus.records, detector)
    if include_seen:
        too_good = f"{len(seen):,} of these people were trained or validated on, so the figures are too good."
        return corpus.records, [], [*warnings, too_good] if seen else warnings
    records = [record for record in corpus.records if record.ref.person not in seen]
    if not records:
        # A checkpoint of format 1 holds no digests, so it knows a user's people by their ids alone.
        by_ids = corpus.name == "folder" and not getattr(detector, "seen_signals", ())
        raise AfdlError(
            f"data={corpus.name}: the model was trained or validated on all {len(seen):,} people in it. "
            f"Choose other data, {'name another study with data.cohort=NAME, ' if by_ids else ''}"
            "or add --include-seen for figures that are too good."
        )
    return records, sorted(seen), warnings


def _strip_calls(windows: Predictions, corpus: Corpus, threshold: float) -> Iterator[Call]:
    """A strip that was scored by its examples has no verdict but its mean score."""
    strips = windows.by_recording()
    for place, is_af, is_called in zip(strips.record, strips.is_af, strips.called(threshold), strict=True):
        if (record := corpus.records[place]).is_strip:
            yield Call(record.ref.person, bool(is_af), bool(is_called))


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
