import re
import shutil

import pytest
from hydra import compose, initialize_config_dir

from afdl.shipped import CONFIGS
from afdl.training.launch.arguments import complete
from scripts import leaderboard
from scripts.leaderboard_entries import LEAK, MODELS, WCAE_SWEEP, Entry
from scripts.leaderboard_page import fill_in, write_page


def test_every_model_is_on_the_board_with_overrides_that_compose():
    with initialize_config_dir(str(CONFIGS), version_base="1.3"):
        entries = [*MODELS, WCAE_SWEEP[-1], *LEAK[:2]]
        names = {compose("train", complete(entry.overrides.split())).model.name for entry in entries}
    assert names == {path.stem for path in (CONFIGS / "model").glob("*.yaml")}


def test_only_the_named_parts_of_a_page_change():
    page = "text\n<!-- a -->\nold\n<!-- end -->\nmore\n<!-- b -->\nkept\n<!-- end -->\n"
    assert fill_in(page, {"a": "new \\1\n"}) == page.replace("old", "new \\1")


def test_a_finished_run_is_kept_and_reaches_the_page_beside_its_claim(tmp_path, monkeypatch):
    small = Entry("rr_rule", "model=rr_rule data=simulated data.people=15 data.duration_s=20 plots=false")
    assert leaderboard.train([small], tmp_path / "models") == []
    monkeypatch.setattr(leaderboard, "afdl", lambda arguments: pytest.fail("it trained again"))
    assert leaderboard.train([small], tmp_path / "models") == []

    shutil.copy(leaderboard.DOCS / "leaderboard.md", tmp_path)
    missing = write_page(tmp_path, tmp_path, with_speed=False)
    assert "wcae (cinc2017)" in missing
    assert re.search(r"\| rr_rule \| simulated .* no figure \|", (tmp_path / "leaderboard.md").read_text())
    assert (tmp_path / "images/leaderboard_cinc2017.png").exists()
