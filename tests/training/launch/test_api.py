import json
import os
import warnings
from pathlib import Path

import nbformat
import pytest
import torch
from hydra import compose, initialize_config_dir
from nbclient import NotebookClient
from pytorch_lightning import Trainer

import afdl
from afdl.errors import AfdlError
from afdl.models import WCAE, load_model
from afdl.training.launch.api import datamodule
from afdl.training.thresholds import save_fitted

ROOT = Path(__file__).parents[3]
FEW = ("data.people=25", "data.duration_s=20")


def test_train_works_twice_and_within_the_callers_hydra(small, tmp_path):
    overrides = [*small("wcae"), *FEW, "plots=false", "wavelet=haar"]
    first = afdl.train(*overrides, "trainer.deterministic=true")
    assert not torch.are_deterministic_algorithms_enabled()
    (tmp_path / "theirs.yaml").write_text("answer: 42")
    with initialize_config_dir(str(tmp_path), version_base="1.2"):
        second = afdl.train(*overrides)
        assert compose("theirs").answer == 42
    assert first.folder != second.folder and first.metrics["test"] == second.metrics["test"]
    assert second.metrics == json.loads((second.folder / "metrics.json").read_text())
    assert second.model.hparams.wavelet == "haar" and second.model.threshold == second.metrics["threshold"]
    again = afdl.train(f"resume={second.folder}", "trainer.max_epochs=3")
    assert again.folder == second.folder and "trainer.max_epochs=3" in again.metrics["overrides"]


@pytest.mark.parametrize(
    ("override", "words"),
    [
        ("-m", "one run"),
        ("trainer=ddp", "one device"),
        ("wavelet=sym99", "not known"),
        ("seed=-1", "seed=-1"),
    ],
)
def test_train_raises_one_message(override, words):
    with pytest.raises(AfdlError, match=words):
        afdl.train(override)


def test_a_plain_trainers_model_is_given_its_threshold_as_a_runs_is(small):
    run = afdl.train(*small("wcae"), *FEW, "plots=false")
    model = WCAE(**run.model.settings)
    data = datamodule(model, *FEW, *(override for override in small("wcae") if "examples" in override))
    Trainer(max_steps=2, accelerator="cpu", enable_progress_bar=False).fit(model, data)
    (plain,) = Path("lightning_logs").rglob("*.ckpt")
    with pytest.warns(UserWarning, match="thresholds were not set"):
        assert WCAE.load_from_checkpoint(plain).settings == model.settings

    model.load_state_dict(run.model.state_dict())
    model.threshold.fill_(0.5)
    save_fitted(model, data, "fitted.ckpt")
    with warnings.catch_warnings(action="error", category=UserWarning):
        saved = load_model("fitted.ckpt")
    assert (saved.threshold, saved.seen_people) == (run.model.threshold, run.model.seen_people)


def test_the_notebook_goes_from_data_to_a_plot(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join([str(ROOT), os.environ.get("PYTHONPATH", "")]))
    notebook = nbformat.read(ROOT / "docs/example/train.ipynb", 4)
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": str(tmp_path)}}).execute()
    last_cell = [cell for cell in notebook.cells if cell.cell_type == "code"][-1]
    assert any("image/png" in output.get("data", {}) for output in last_cell.outputs)
    assert len(list(tmp_path.glob("outputs/*/best.ckpt"))) == 1
