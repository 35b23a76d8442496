import shutil

import pytest
from hydra import compose, initialize_config_dir

from afdl.evaluation.runs import read_run
from afdl.shipped import CONFIGS
from afdl.training.launch.arguments import complete
from scripts.leaderboard import __main__ as leaderboard
from scripts.leaderboard import page as leaderboard_page
from scripts.leaderboard.entries import LEAK, METHODS, PAPER_TESTS, VARIANTS, Entry
from scripts.leaderboard.page import fill_in, write_page


def test_every_model_is_on_the_board_with_overrides_that_compose():
    with initialize_config_dir(str(CONFIGS), version_base="1.3"):
        entries = [*METHODS, *VARIANTS, *LEAK[:2], *(folds[0] for folds in PAPER_TESTS.values())]
        names = {compose("train", complete(entry.overrides.split())).model.name for entry in entries}
    assert names == {path.stem for path in (CONFIGS / "model").glob("*.yaml")}


def test_only_the_named_parts_of_a_page_change():
    page = "text\n<!-- a -->\nold\n<!-- end -->\nmore\n<!-- b -->\nkept\n<!-- end -->\n"
    assert fill_in(page, {"a": "new \\1\n"}) == page.replace("old", "new \\1")


def test_a_finished_run_is_kept_and_reaches_the_page_beside_its_claim(tmp_path, monkeypatch):
    few = "data=simulated data.people=15 data.duration_s=20"
    small = Entry("rr_rule", f"model=rr_rule {few} plots=false", "no figure")
    assert leaderboard.train([small], tmp_path / "models") == []
    monkeypatch.setattr(leaderboard, "afdl", lambda arguments: pytest.fail("it trained again"))
    assert leaderboard.train([small], tmp_path / "models") == []

    run = tmp_path / "models/rr_rule"
    for data in leaderboard.OTHER_DATA:
        shutil.copytree(run, run / "evaluation" / data, ignore=shutil.ignore_patterns("evaluation"))
    monkeypatch.setattr(leaderboard_page, "METHODS", [small])
    shutil.copy(leaderboard.DOCS / "leaderboard.md", tmp_path)
    assert "the table of wavelets" in write_page(tmp_path, tmp_path)
    page = (tmp_path / "leaderboard.md").read_text()
    (row,) = [line for line in page.splitlines() if line.startswith("| `rr_rule` |")]
    assert f"| {read_run(run).metrics['all']['auc'].value:.3f} " in row and row.endswith("| no figure |")
