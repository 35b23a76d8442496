"""Without torch. Here its import is blocked; .ci/check_light.sh runs these where it is really missing."""

import subprocess
import sys

import pytest

from afdl.light import needs_torch
from afdl.shipped import CHECKPOINTS

CHECKPOINT = CHECKPOINTS / "beatnet.ckpt"
REMEDY = f"{sys.executable} -m pip install"


def without_torch(code, folder):
    # As if absent: libraries that merely look for torch in sys.modules must not find an entry there.
    absent = (
        "import sys\n"
        "class Absent:\n"
        "    def find_spec(self, name, *_):\n"
        "        if name in ('torch', 'pytorch_lightning', 'torchmetrics'):\n"
        "            raise ModuleNotFoundError(name='torch')\n"
        "import afdl\n"
        "sys.meta_path.insert(0, Absent())\n"
    )
    return subprocess.run([sys.executable, "-c", absent + code], capture_output=True, text=True, cwd=folder)


@pytest.mark.parametrize(
    "arguments",
    [
        ["train", "model=wcae"],
        ["evaluate", str(CHECKPOINT), "data=simulated"],
        ["export", str(CHECKPOINT), "out.onnx"],
        ["detect", "x.csv", "--model", str(CHECKPOINT)],
    ],
    ids=lambda arguments: arguments[0],
)
def test_a_command_that_needs_torch_says_how_to_get_it(arguments, tmp_path):
    done = without_torch(f"from afdl.cli.main import main; sys.exit(main({arguments}))", tmp_path)
    (line,) = done.stderr.splitlines()
    assert done.returncode == 1 and "needs torch" in line and REMEDY in line
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("call", ["from afdl.models import WCAE", f"afdl.load_detector({str(CHECKPOINT)!r})"])
def test_a_call_that_needs_torch_says_how_to_get_it(call, tmp_path):
    done = without_torch(f"try: {call}\nexcept afdl.AfdlError as error: print(error)", tmp_path)
    assert "needs torch" in done.stdout and REMEDY in done.stdout, done.stderr


def test_a_module_of_afdl_that_is_missing_is_not_blamed_on_torch():
    with pytest.raises(ModuleNotFoundError, match=r"afdl\.nothing"), needs_torch("this"):
        __import__("afdl.nothing")
