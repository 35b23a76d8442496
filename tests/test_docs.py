"""The Python examples in docs/ that need no files."""

import re
from pathlib import Path

DOCS = Path(__file__).parents[1] / "docs"


def run_example(page):
    (code,) = re.findall(r"```python\n(.*?)```", (DOCS / page).read_text(encoding="utf-8"), re.DOTALL)
    names = {}
    exec(code, names)
    return names


def test_the_scoring_example_finds_the_simulated_episodes(capsys):
    assert len(run_example("scoring.md")["scores"]) == 3
    assert float(capsys.readouterr().out) > 0.8


def test_the_data_example_gives_recordings():
    names = run_example("data.md")
    assert len(names["listing"].records) == 5 and len(names["recording"].beats) > 30
    assert len(names["strip"].samples) == 30 * 360
