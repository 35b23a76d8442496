"""The model card's figures: python scripts/score_beatnet.py RUN... (a k-fold multirun's jobs, or one run).

Each run's model is scored on that run's test people alone, and the runs are pooled.
"""

import argparse
import json
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

import afdl
from afdl.data.sources.catalog import RecordRef, list_records
from afdl.detection.analysis import conclude
from afdl.evaluation.challenge import challenge_score
from afdl.evaluation.episodes import Score, pool, score_record

STRIP_S = 10
EXTRA_BEATS = list("AaJSV")
STRIPS = "10 s strips of `mitdb` with extra beats and no AF"


def views(record: RecordRef) -> Iterator[tuple[str, afdl.Recording]]:
    """The ways in which a record is put to the detector."""
    recording = record.load().loaded()
    if record.database != "mitdb":
        as_beats = record.database in ("afdb", "nsrdb")
        name = f"`{record.database}`" + (", intervals only" if as_beats else "")
        yield name, replace(recording, samples=None) if as_beats else recording
        return
    other = next(lead for lead in map(record.load, range(2)) if lead.lead != recording.lead).loaded()
    yield "`mitdb`", recording
    yield "`mitdb`, the other lead", other
    yield "`mitdb`, intervals only", replace(recording, samples=None)
    assert recording.beats is not None and recording.beat_symbols is not None
    extra_s = recording.beats[np.isin(recording.beat_symbols, EXTRA_BEATS)] / recording.rate_hz
    excluded = [rhythm for rhythm in recording.rhythms if rhythm.label in ("AFIB", "AFL", "VFL")]
    for start_s in np.unique(extra_s // STRIP_S)[::3] * STRIP_S:
        if not any(rhythm.start_s < start_s + STRIP_S and rhythm.end_s > start_s for rhythm in excluded):
            piece = slice(int(start_s * recording.rate_hz), int((start_s + STRIP_S) * recording.rate_hz))
            for lead in (recording, other):
                assert lead.samples is not None
                yield STRIPS, afdl.Recording(lead.samples[piece], lead.rate_hz)


def describe(scores: list[Score]) -> str:
    gross = pool(scores)["gross"]
    alarms = f"{gross['false_clinical_episodes_per_day']:.2f} false episodes of 30 s a day"
    if not gross["counts"]["reference_af_s"]:
        return f"{alarms}; {1 - gross['duration_specificity']:.3%} of the time called AF"
    return (
        f"F1 by duration {gross['duration_f1']:.3f} (sensitivity {gross['duration_sensitivity']:.3f}, "
        f"PPV {gross['duration_ppv'] or 0:.3f}); {alarms}"
    )


def wrong_s(score: Score) -> float:
    counts = score["counts"]
    return counts["reference_af_s"] + counts["detected_af_s"] - 2 * counts["overlap_s"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", nargs="+", type=Path)
    records = [
        record for name in ("cinc2017", "mitdb", "afdb", "nsrdb") for record in list_records(name).records
    ]
    verdicts, strips, long = [], [], defaultdict(list)
    for run in parser.parse_args().runs:
        detector = afdl.load_detector(run)
        test = set(json.loads((run / "splits.json").read_text())["test"])
        for name, recording in (view for record in records if record.id in test for view in views(record)):
            result = conclude(recording, detector.track(recording))
            if name == "`cinc2017`":
                verdicts.append((recording.rhythms[0].label, result.verdict))
            elif name == STRIPS:
                strips.append(result.verdict == "af")
            else:
                long[name].append(score_record(recording, result))

    challenge = challenge_score(verdicts)
    by_class = ", ".join(f"{name} {f1:.3f}" for name, f1 in challenge["f1"].items())
    print("| Data | Count | Result |\n|---|---|---|")
    print(f"| `cinc2017` | {len(verdicts):,} | challenge score {challenge['score']:.3f} (F1: {by_class}) |")
    for name, scores in long.items():
        print(f"| {name} | {len(scores)} | {describe(scores)} |")
    print(f"| {STRIPS} | {len(strips):,} | {np.mean(strips):.1%} called AF |\n")
    for name, scores in long.items():
        worst = sorted(scores, key=wrong_s, reverse=True)[:4]
        print(f"Most seconds wrong in {name}:", ", ".join(f"{s['record']} {wrong_s(s):.0f}" for s in worst))


if __name__ == "__main__":
    main()
