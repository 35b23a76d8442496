import json
import warnings
from pathlib import Path

import numpy as np
import pytest
import torch
from sklearn.metrics import precision_recall_curve

from afdl.models import WCAE, load_model
from afdl.training.callbacks.curves import best_f1


@pytest.mark.parametrize("model", ["wcae", "wcae_bottleneck", "resnet1d", "beatnet"])
def test_every_network_logs_auc_and_f1_each_epoch_and_loads_from_both_checkpoints(
    finished, small, curves, model, capfd
):
    metrics = finished("run", *small(model))
    for tag in ("val/auc", "val/f1", "train/loss_epoch"):
        assert [step for step, _ in curves("run")[tag]] == [4, 9]
    assert "Fitting on cpu with precision 32-true" in capfd.readouterr().out
    facts = json.loads(Path("run/run.json").read_text())
    assert (facts["device"], facts["precision"]) == ("cpu", "32-true")

    best = load_model("run/best.ckpt")
    for name in ("best", "last"):
        with warnings.catch_warnings(action="error", category=UserWarning):
            loaded = type(best).load_from_checkpoint(f"run/{name}.ckpt")
        assert dict(loaded.hparams) == best.settings and loaded.seen_signals == best.seen_signals != ()
        assert model == "beatnet" or loaded.threshold != 0.5
    assert best.threshold == metrics["threshold"]


def test_the_monitor_picks_the_weights_and_the_last_get_thresholds_of_their_own(finished, small, curves):
    """The sample is all of the validation data here, so its metrics are those that the run ends with."""
    settings = [*small("wcae_published"), "wavelet=haar", "trainer.max_epochs=4", "model.learning_rate=0.03"]
    picked = finished("auc", *settings, "monitor=val/auc")
    aucs, f1s = ([value for _, value in curves("auc")[tag]] for tag in ("val/auc", "val/f1"))
    assert max(aucs) > aucs[-1]
    assert picked["val"]["auc"] == pytest.approx(max(aucs))
    kept_last = finished("last", *settings, "monitor=null")
    assert (kept_last["val"]["auc"], kept_last["val"]["f1"]) == pytest.approx((aucs[-1], f1s[-1]))
    last = WCAE.load_from_checkpoint("auc/last.ckpt")
    assert last.hparams.wavelet == "haar"
    torch.testing.assert_close(last.state_dict(), load_model("last/best.ckpt").state_dict())


@pytest.mark.parametrize("end", ["trainer.max_epochs=2", "trainer.max_steps=3"])
def test_the_last_weights_are_always_validated(finished, small, curves, end):
    finished("run", *small("afibnet"), "trainer.check_val_every_n_epoch=7", end)
    assert len(curves("run")["val/loss"]) == 1
    assert len(curves("run")["val/auc"]) == len(curves("run")["train/loss_epoch"])


def test_the_weighted_f1_is_scikit_learns():
    random = np.random.default_rng(0)
    is_af = random.random(200) < 0.5
    scores, weights = (is_af + random.normal(size=200)).round(1).astype(np.float32), np.where(is_af, 1.0, 7.0)
    precision, recall, _ = precision_recall_curve(is_af, scores, sample_weight=weights)
    expected = np.max(2 * precision * recall / np.maximum(precision + recall, 1e-12))
    assert best_f1(scores, is_af, weights) == pytest.approx(expected)
