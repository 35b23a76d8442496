import csv
import json
import shutil

import pytest
from markdown_it import MarkdownIt
from matplotlib.image import imread

from afdl.cli.main import main
from afdl.evaluation.leaderboard import ALL_AF, build_board
from afdl.evaluation.leaderboard.text import markdown
from afdl.evaluation.runs import find_runs
from afdl.models.checkpoint import save_model
from afdl.models.registry import build_model


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def finish(folder, auc=0.9, **changes):
    def figures(auc):
        intervals = {"auc": [auc - 0.05, auc + 0.05], "f1_all_af": [0.15, 0.25]}
        return {
            "auc": auc,
            "f1": 0.6,
            "sensitivity": 0.7,
            "specificity": None,
            "f1_all_af": 0.2,
            "intervals": intervals,
        }

    views = {"by_recording": figures(auc), "by_recording_against_all": figures(auc - 0.2)}
    metrics = {
        **{
            "format_version": 1,
            "model": folder.name,
            "data": "cinc2017",
            "simulated": False,
            "overrides": [],
        },
        **{"negatives": ["normal"], "parameters": 105_138, "checkpoint_bytes": 999_800, "warnings": []},
        **{"test_people": ["a", "b"], "test": {**figures(auc - 0.1), **views}, **changes},
    }
    folder.mkdir(parents=True)
    (folder / "metrics.json").write_text(json.dumps(metrics))
    return folder


@pytest.fixture
def compare(tmp_path, capsys):
    def run(*arguments):
        assert main(["compare", *map(str, arguments)]) == 0
        with (tmp_path / "outputs/compare/leaderboard.csv").open(encoding="utf-8") as file:
            return capsys.readouterr().out, list(csv.DictReader(file))

    return run


def board(*paths, view=None):
    return build_board(find_runs(paths)[0], view)


def test_every_output_ranks_the_runs_around_calling_everything_af(tmp_path, compare):
    printed, rows = compare(finish(tmp_path / "poor", 0.4), finish(tmp_path / "good"), "--no-speed")
    assert [row["run"] for row in rows] == ["good", ALL_AF, "poor"]
    assert [rows[1][name] for name in ("auc", "f1", "f1_low", "specificity")] == ["0.5", "0.2", "0.15", "0.0"]
    for text in (printed, (tmp_path / "outputs/compare/leaderboard.md").read_text()):
        assert text.index("good") < text.index(ALL_AF) < text.index("poor")
        assert "0.900 (0.850-0.950)" in text and "105k" in text and "1MB" in text
        assert "Warning" not in text
    assert imread(tmp_path / "outputs/compare/leaderboard.png").std() > 0


def test_other_test_people_are_warned_of_and_get_their_own_baseline(tmp_path):
    ranked = board(finish(tmp_path / "one"), finish(tmp_path / "two", test_people=["b", "c", "d"]))
    assert "different test people (set 1: 2, set 2: 3; in all of them: 1)" in ranked.warnings[0]
    assert [row.test_set for row in ranked.rows if row.name == ALL_AF] == [1, 2]


def test_test_records_stand_in_for_people(tmp_path):
    for name in ("one", "two"):
        (finish(tmp_path / name, test_people=None) / "splits.json").write_text(json.dumps({"test": [name]}))
    assert "different test people" in board(tmp_path).warnings[0]


def test_runs_with_different_negatives_face_the_same_task(tmp_path):
    finish(tmp_path / "one")
    finish(tmp_path / "two", 0.8, negatives=["normal", "other"])
    fair = board(tmp_path)
    assert fair.rows[0].figures["auc"].value == pytest.approx(0.7) and not fair.warnings
    assert "easier task" in board(tmp_path, view="own").warnings[0]


def test_long_recordings_add_f1_by_duration(tmp_path, compare):
    finish(
        tmp_path / "run",
        long_recordings={"pooled": {"gross": {"duration_f1": 0.875, "duration_f1_all_af": 0.125}}},
    )
    printed, rows = compare(tmp_path / "run", "--no-speed")
    assert "0.875" in printed and [row["duration_f1"] for row in rows] == ["0.875", "0.125"]


def test_simulated_runs_are_marked_and_come_last(tmp_path):
    finish(tmp_path / "one", 0.99, data="a_mix", simulated=True, warnings=["A person is on both sides."])
    finish(tmp_path / "two", 0.6)
    ranked = board(tmp_path)
    assert [row.data for row in ranked.rows if row.run] == ["cinc2017", "a_mix (simulated)"]
    assert "nothing about patients" in ranked.warnings[-2] and "both sides" in ranked.warnings[-1]


def test_a_multirun_with_unfinished_runs(tmp_path, compare):
    sweep = tmp_path / "sweep"
    for number, wavelet in enumerate(["haar", "db2", "db3", "db4", "sym4"]):
        finish(sweep / str(number), model="wcae", overrides=["model=wcae", "seed=1", f"wavelet={wavelet}"])
    finish(sweep / "0/evaluation/mitdb", data="mitdb")
    (sweep / "2/metrics.json").rename(sweep / "2/run.json")
    (sweep / "3/error.txt").write_text("The loss is NaN.\nTraceback")
    (sweep / "4/metrics.json").write_text('{"model": ')
    printed, rows = compare(sweep, sweep / "0", "--no-speed")
    assert [row["run"] for row in rows] == [
        "wcae_published wavelet=haar",
        "wcae_published wavelet=db2",
        ALL_AF,
    ]
    assert "2 has not finished" in printed and "failed: The loss is NaN." in printed and "damaged" in printed


@pytest.mark.parametrize(
    ("changes", "message"),
    [({"format_version": 99}, "Upgrade"), ({"test": {"auc": "high"}}, "damaged"), ({"test": []}, "damaged")],
)
def test_metrics_that_cannot_be_used(tmp_path, capsys, changes, message):
    assert main(["compare", str(finish(tmp_path / "run", **changes))]) == 1
    assert message in capsys.readouterr().err


def test_folders_that_hold_no_run(tmp_path, capsys):
    assert main(["compare", str(tmp_path)]) == 1 and "holds no run" in capsys.readouterr().err
    assert main(["compare", "missing"]) == 1 and "no such folder" in capsys.readouterr().err


def test_names_stay_text_everywhere(tmp_path, compare):
    name = "=1+1 [red]*x* _y_ | <b>$\\frac$"
    finish(tmp_path / "run", model=name, data="\x1b[2J")
    printed, rows = compare(tmp_path / "run", "--no-speed")
    assert name in printed and "\x1b" not in printed
    assert rows[0]["run"] == f"'{name}"
    page = (
        MarkdownIt().enable("table").render(markdown(board(tmp_path / "run"), {"Claim": lambda run: "0.98"}))
    )
    assert f"<td>{name.replace('<b>', '&lt;b&gt;')}</td>" in page and "<td>0.98</td>" in page


def test_checkpoints_are_timed_and_an_evaluation_uses_its_runs(tmp_path, compare):
    run = finish(tmp_path / "timed")
    save_model(build_model("rr_rule", {}), run / "best.ckpt")
    evaluation = finish(run / "evaluation/mitdb", data="mitdb")
    shutil.copy(run / "metrics.json", finish(tmp_path / "broken", 0.7) / "best.ckpt")
    printed, rows = compare(run, evaluation, tmp_path / "broken")
    speeds = {row["run"]: row["times_real_time"] for row in rows}
    assert float(speeds["timed"]) == float(speeds["mitdb"]) > 0
    assert not speeds["broken"] and "Not timed" in printed
