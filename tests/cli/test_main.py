import os
import subprocess
import sys

import pytest

from afdl.cli import detect as detect_command
from afdl.cli.main import main
from afdl.errors import AfdlError
from afdl.version import __version__


def test_version_and_help(capsys):
    for flag, expected in (("--version", f"afdl {__version__}"), ("--help", "evaluate")):
        with pytest.raises(SystemExit) as stop:
            main([flag])
        assert stop.value.code == 0 and expected in capsys.readouterr().out
    assert main([]) == 2 and "detect" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("error", "status", "said"),
    [(AfdlError("x\x1b[2J: bad"), 1, "afdl: x\\x1b[2J: bad\n"), (KeyboardInterrupt(), 130, "")],
)
def test_errors_and_ctrl_c_give_no_traceback(monkeypatch, capsys, error, status, said):
    def command(_):
        raise error

    monkeypatch.setattr(detect_command, "main", command)
    assert main(["detect", "x"]) == status
    assert capsys.readouterr() == ("", said)


def test_a_closed_pipe_is_quiet(ecg_csv, tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "afdl", "detect", ecg_csv(tmp_path / "a.csv")]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")


def test_one_short_file_needs_nothing_heavy_and_no_unicode_terminal(ecg_csv, tmp_path):
    script = "import sys; from afdl.cli.main import main; assert main() == 0; print(*sys.modules)"
    command = [sys.executable, "-c", script, "detect", ecg_csv(tmp_path / "心電図.csv")]
    done = subprocess.run(
        command, capture_output=True, check=True, env={**os.environ, "PYTHONIOENCODING": "ascii"}
    )
    assert b"\\u5fc3" in done.stdout and done.stderr == b""
    heavy = {
        "torch",
        "pandas",
        "wfdb",
        "matplotlib",
        "jinja2",
        "rich",
        "scipy",
        "numba",
        "afdl.batch.workers",
    }
    assert heavy.isdisjoint(done.stdout.decode().split())
