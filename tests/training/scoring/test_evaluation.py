import json
from pathlib import Path

import pytest

from afdl.cli.main import main
from afdl.data.simulation import simulate


def evaluate(capfd, *arguments):
    capfd.readouterr()
    assert main(["evaluate", *arguments, "--json"]) == 0
    return json.loads(capfd.readouterr().out)


def test_a_run_on_its_own_data_gives_its_test_figures(finished, capfd):
    trained = finished("run", "model=small_autoencoder")
    again = evaluate(capfd, "run")
    assert again["test"] == trained["test"]
    assert again["test_people"] == trained["test_people"]
    assert len(again["left_out_people"]) == 25 - len(trained["test_people"])
    assert json.loads(Path("run/evaluation/simulated/metrics.json").read_text()) == again


def test_a_checkpoint_alone_scores_long_recordings_at_its_threshold(finished, capfd):
    trained = finished("run", "model=small_rule")
    Path("run/best.ckpt").rename("alone.ckpt")
    other = ["data=simulated", "data.seed=1", "data.people=3", "data.duration_s=300", "data.rhythms=[PAF]"]
    metrics = evaluate(capfd, "alone.ckpt", *other)
    assert metrics["threshold"] == trained["threshold"] and not metrics["left_out_people"]
    assert len(metrics["long_recordings"]["by_record"]) == 3
    gross = metrics["long_recordings"]["pooled"]["gross"]
    assert gross["duration_f1"] > 0.8 and gross["beats"]["f1"] > 0.9

    from_beats = evaluate(capfd, "alone.ckpt", *other, "--intervals")["long_recordings"]["pooled"]["gross"]
    assert from_beats["duration_f1"] > 0.8 and from_beats["beats"] is None

    assert main(["evaluate", "alone.ckpt", *other]) == 0
    assert "Duration" in capfd.readouterr().out


def test_strips_get_the_challenge_score_from_a_model_that_tells_other_rhythms(finished, own_folder, capfd):
    finished("run", "model=small_tracker")
    af, normal = (simulate(rhythm, seed=1).samples for rhythm in ("AFIB", "N"))
    data = own_folder([("AFIB", af), ("N", normal), ("OTHER", normal), ("NOISE", normal)])
    challenge = evaluate(capfd, "run", *data)["challenge"]
    assert challenge["count"] == 4
    assert challenge["score"] == pytest.approx((1 + 0.5 + 0) / 3)


def test_bad_requests_get_a_message(finished, capfd):
    finished("run", "model=small_rule", "split=paper")
    for arguments, words in [
        (["run"], "--include-seen"),
        (["run", "data=nothing"], "data=nothing is not known"),
        (["nowhere", "data=simulated"], "does not exist"),
        ([".", "data=simulated"], "no best.ckpt"),
        ([], "which data"),
    ]:
        assert main(["evaluate", *arguments]) == 1
        assert words in capfd.readouterr().err
