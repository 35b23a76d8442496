import json
from pathlib import Path

import torch

from afdl.models import load_model
from afdl.shipped import CHECKPOINTS


def people(folder, *subsets):
    splits = json.loads(Path(folder, "splits.json").read_text())
    return {name for subset in subsets for name in splits[subset]}


def test_the_first_models_settings_weights_and_people_carry_over(finished, train, small, capfd):
    finished("run", *small("wcae_published"), "wavelet=haar", "model.kernel_size=5")
    first, seen = load_model("run/best.ckpt"), people("run", "train", "val")
    budget = small("wcae_published")[1:]
    assert train("init_from=run", *budget, "model.kernel_size=3") == 1
    assert "Leave model.kernel_size" in capfd.readouterr().err

    # Into the same folder, so the first run is moved aside before it is read.
    metrics = finished(
        "run", "init_from=run", *budget, "model.learning_rate=0", "split.seed=1", "split.test=0.5"
    )
    tuned = load_model("run/best.ckpt")
    assert tuned.settings == first.settings | {"learning_rate": 0}
    torch.testing.assert_close(dict(tuned.named_parameters()), dict(first.named_parameters()))
    assert set(first.seen_people) < set(tuned.seen_people) and set(first.seen_signals) < set(
        tuned.seen_signals
    )
    assert people("run", "test") and not people("run", "test") & seen
    assert any("test people are left out" in warning for warning in metrics["warnings"])

    assert train("resume=run", "trainer.max_epochs=3") == 0
    assert json.loads(Path("run/metrics.json").read_text())["test_people"] == metrics["test_people"]
    assert load_model("run/best.ckpt").seen_people == tuned.seen_people


def test_the_shipped_detector_can_be_fine_tuned(finished):
    budget = ["model.batches_per_epoch=2", "model.batch_beats=256", "trainer.max_epochs=1"]
    finished("run", "init_from=shipped", *budget, "model.learning_rate=1e-6")
    shipped, tuned = load_model(CHECKPOINTS / "beatnet.ckpt"), load_model("run/best.ckpt")
    assert set(shipped.seen_people) < set(tuned.seen_people)
    torch.testing.assert_close(
        dict(tuned.named_parameters()), dict(shipped.named_parameters()), atol=1e-4, rtol=0
    )
