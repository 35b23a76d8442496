import csv
import json
import os
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from sklearn.metrics import f1_score, roc_auc_score

from afdl.cli.main import main
from afdl.errors import AfdlError
from afdl.evaluation.paired import paired_difference

COUNT = 300
RANDOM = np.random.default_rng(0)
IS_AF = np.arange(COUNT) % 3 == 0
HARDNESS = RANDOM.normal(size=COUNT)
BETTER, WORSE = ((lift * IS_AF + HARDNESS + RANDOM.normal(0, 0.1, COUNT)).round(2) for lift in (1.3, 1.1))


def store(folder, scores, records=None, people=None, is_af=IS_AF, **changes):
    records = records or [f"d/{index}" for index in range(len(scores))]
    folder.mkdir(parents=True)
    figures = {"auc": roc_auc_score(is_af[: len(scores)], np.nan_to_num(scores, nan=-9))}
    metrics = {
        **{"format_version": 2, "model": folder.name, "data": "d", "negatives": ["normal"]},
        **{"recording_threshold": 0.5, "test": {"by_recording": figures}},
        **{"test_people": sorted(set(people or records)), **changes},
    }
    (folder / "metrics.json").write_text(json.dumps(metrics))
    cells = ["" if np.isnan(score) else score for score in scores]
    rows = map("{},0,{},{}\n".format, records, np.where(is_af, "af", "normal"), cells)
    (folder / "recording_predictions.csv").write_text("record,time_s,label,score\n" + "".join(rows))
    if people:
        (folder / "people.csv").write_text(
            "record,person\n" + "".join(map("{},{}\n".format, records, people))
        )
    return folder


def width(estimate):
    return estimate.high - estimate.low


def test_it_agrees_with_scipys_paired_bootstrap(tmp_path):
    def auc_gap(is_af, first, second):
        ranks = stats.rankdata(first) - stats.rankdata(second)
        return ranks[is_af > 0].sum() / (is_af.sum() * (1 - is_af).sum())

    found = paired_difference(store(tmp_path / "a", BETTER), store(tmp_path / "b", WORSE))
    auc = found.metrics["auc"]
    assert auc.value == pytest.approx(roc_auc_score(IS_AF, BETTER) - roc_auc_score(IS_AF, WORSE))
    assert found.metrics["f1"].value == pytest.approx(
        f1_score(IS_AF, BETTER >= 0.5) - f1_score(IS_AF, WORSE >= 0.5)
    )
    samples = (IS_AF.astype(float), BETTER, WORSE)
    expected = stats.bootstrap(
        samples, auc_gap, paired=True, n_resamples=1500, method="percentile", random_state=0
    )
    assert (auc.low, auc.high) == pytest.approx(tuple(expected.confidence_interval), abs=0.002)
    assert auc.low > 0 and (found.people, found.warnings) == (COUNT, ())


def test_more_recordings_of_the_same_people_add_no_certainty(tmp_path):
    once = paired_difference(store(tmp_path / "a", BETTER), store(tmp_path / "b", WORSE))
    records = [f"cpsc2021/data_{person}_{copy}" for person in range(COUNT) for copy in range(4)]
    people = [f"cpsc2021/{person}" for person in range(COUNT) for _ in range(4)]
    for name, stored in {"today": {"people": people}, "released": {"test_people": people}}.items():
        sides = (
            store(tmp_path / name / side, scores.repeat(4), records, is_af=IS_AF.repeat(4), **stored)
            for side, scores in {"a": BETTER, "b": WORSE}.items()
        )
        found = paired_difference(*sides)
        assert found.people == COUNT
        assert width(found.metrics["auc"]) == pytest.approx(width(once.metrics["auc"]), rel=0.1)


def test_seeds_are_averaged_and_their_spread_counts(tmp_path):
    seeds = [(BETTER + lift * IS_AF).round(2) for lift in (-0.2, 0, 0.2)]
    for index, scores in enumerate(seeds):
        store(tmp_path / "a" / str(index), scores)
    auc = paired_difference(tmp_path / "a", [store(tmp_path / "b", WORSE)]).metrics["auc"]
    gaps = [roc_auc_score(IS_AF, scores) - roc_auc_score(IS_AF, WORSE) for scores in seeds]
    assert auc.value == pytest.approx(np.mean(gaps))
    assert (auc.low, auc.high) == pytest.approx(
        tuple(stats.ttest_1samp(gaps, 0).confidence_interval()), abs=0.012
    )


def test_only_shared_recordings_count_and_one_that_is_not_judged_is_not_af(tmp_path):
    unjudged = np.where(np.arange(COUNT) < 9, np.nan, BETTER)
    found = paired_difference(store(tmp_path / "a", unjudged), store(tmp_path / "b", WORSE[:90]))
    aucs = [roc_auc_score(IS_AF[:90], np.nan_to_num(scores[:90], nan=-9)) for scores in (unjudged, WORSE)]
    assert found.metrics["auc"].value == pytest.approx(aucs[0] - aucs[1])
    assert "90 of 300" in found.warnings[0]
    with pytest.raises(AfdlError, match="share no test recording"):
        paired_difference(tmp_path / "a", store(tmp_path / "c", WORSE[:9], list("abcdefghi")))
    (tmp_path / "b/recording_predictions.csv").write_text("record,score\nd/0,1\n")
    with pytest.raises(AfdlError, match="damaged"):
        paired_difference(tmp_path / "a", tmp_path / "b")


def test_the_command_pools_seeds_and_compares_with_the_best(tmp_path, capsys):
    store(tmp_path / "runs/worse", WORSE)
    for seed in (0, 1):
        store(
            tmp_path / f"runs/{seed}", BETTER + seed * IS_AF / 100, model="better", overrides=[f"seed={seed}"]
        )
    assert main(["compare", str(tmp_path / "runs"), "--no-speed", "-o", str(tmp_path)]) == 0
    with (tmp_path / "differences.csv").open() as file:
        (row,) = csv.DictReader(file)
    assert (row["run"], row["minus"], row["people"]) == ("better (2 seeds)", "worse", "300")
    shown = f"{float(row['auc']):+.3f} ({float(row['auc_low']):+.3f} to"
    assert shown in capsys.readouterr().out and shown in (tmp_path / "leaderboard.md").read_text()


def test_a_released_run():
    if not (run := Path(os.environ.get("AFDL_RELEASED") or "nowhere", "ee3e1bd/wcae_haar")).is_dir():
        pytest.skip("set AFDL_RELEASED to the folder of what releases offered and stored")
    for view in ("window", "all"):
        found = paired_difference(run, run, view)
        assert found.metrics["auc"] == (0, 0, 0) and not found.warnings
    assert found.people == len(json.loads((run / "metrics.json").read_text())["test_people"])


def test_two_studies_whose_files_have_the_same_names(tmp_path):
    people = {study: [f"folder/{study}/p{index}" for index in range(COUNT)] for study in "ab"}
    runs = (store(tmp_path / study, BETTER, people=people[study]) for study in people)
    assert "different studies" in paired_difference(*runs).warnings[0]
