import sys

import pytest

from afdl.cli import progress


@pytest.mark.parametrize("terminal", [True, False])
def test_the_bar_is_drawn_on_a_terminal_only_and_never_on_stdout(monkeypatch, capsys, terminal):
    monkeypatch.setattr(progress, "_DELAY_S", 0)
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    monkeypatch.setenv("TERM", "xterm")
    with progress.ProgressBar(4) as bar:
        if terminal:
            bar._timer.join()
        bar.update(3)
        with bar.hidden():
            print("result")
    out, err = capsys.readouterr()
    assert out == "result\n"
    assert "75%" in err if terminal else err == ""
