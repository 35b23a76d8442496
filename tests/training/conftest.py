import json
import sys
from pathlib import Path

import pytest
import wfdb
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

from afdl.cli.main import main

OWN = Path(__file__).parent / "own"
SMALL = ["--config-dir", str(OWN), "plots=false"]
FEW_PEOPLE = ["data.people=25", "data.duration_s=20"]


def arguments(overrides):
    names_data = any(override.startswith(("data=", "resume=", "ckpt_path=")) for override in overrides)
    quiet = [] if "model=small_rule" in overrides else ["trainer.enable_progress_bar=false"]
    return [*SMALL, *quiet, *([] if names_data else FEW_PEOPLE), *overrides]


@pytest.fixture(autouse=True)
def own_models(monkeypatch, tmp_path):
    monkeypatch.setenv("AFDL_MODELS", str(OWN / "small_models.py"))
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def train():
    """`afdl train` on a little simulated ECG, in this process. Gives the exit status."""
    return lambda *overrides: main(["train", *arguments(overrides)])


@pytest.fixture
def command():
    """The same, as the words that start another process."""
    script = str(Path(__file__).parents[2] / "train.py")
    return lambda *overrides: [sys.executable, script, *arguments(overrides)]


@pytest.fixture
def finished(train):
    """Train into a folder, and give its metrics."""

    def finished(folder, *overrides):
        assert train(f"hydra.run.dir={folder}", *overrides) == 0
        return json.loads(Path(folder, "metrics.json").read_text())

    return finished


@pytest.fixture
def own_folder():
    """Write (label, samples) strips as WFDB records 0, 1, ..., and give the overrides that name them."""

    def own_folder(strips):
        Path("own").mkdir()
        layout = {"fmt": ["16"], "adc_gain": [1000], "baseline": [0], "write_dir": "own"}
        for index, (_, samples) in enumerate(strips):
            wfdb.wrsamp(str(index), 250, ["mV"], ["II"], samples[:, None].astype(float), **layout)
        rows = (f"{index},{label}" for index, (label, _) in enumerate(strips))
        Path("own/labels.csv").write_text("\n".join(["record,label", *rows]))
        return "data=folder", "data.path=own"

    return own_folder


@pytest.fixture
def small():
    """The overrides of a real model with a budget of a few steps, by its name."""
    examples = ["examples.batch_size=8", "examples.per_epoch=40", "examples.per_validation=32"]
    budgets = {"beatnet": ["model.width=8", "model.batch_beats=256", "model.batches_per_epoch=5"]}
    return lambda name: [
        f"model={name}",
        *budgets.get(name, [*examples, "examples.per_record=4"]),
        *("trainer.max_epochs=2", "trainer.accelerator=cpu", "trainer.precision=32"),
    ]


@pytest.fixture
def curves():
    """The TensorBoard scalars of a folder: by tag, (step, value) pairs."""

    def curves(folder):
        events = EventAccumulator(str(folder)).Reload()
        tags = events.Tags()["scalars"]
        return {tag: [(event.step, event.value) for event in events.Scalars(tag)] for tag in tags}

    return curves
