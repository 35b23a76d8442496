import csv
from pathlib import Path

import pytest
import torch


def last(folder="run"):
    return torch.load(f"{folder}/last.ckpt", weights_only=True)


@pytest.mark.parametrize(
    ("overrides", "has", "rates"),
    [
        (["model.optimizer=adagrad"], "initial_accumulator_value", [3e-3, 3e-3]),
        (["optimizer=adam"], "betas", [3e-3, 1.5e-3]),
        (["optimizer=adamw", "optimizer.lr=0.01", "scheduler=none"], "betas", [0.01, 0.01]),
        (["optimizer=adagrad", "scheduler=step", "scheduler.step_size=1"], "lr_decay", [3e-3, 3e-4]),
        (["model.optimizer=sgd", "scheduler=cosine", "scheduler.warm_up=0.2"], "nesterov", [1.5e-3, 1.5e-3]),
        (
            [
                "+optimizer._target_=torch.optim.RMSprop",
                "+optimizer._partial_=true",
                "+scheduler._target_=torch.optim.lr_scheduler.CosineAnnealingLR",
            ],
            "centered",
            [3e-3, 1.5e-3],
        ),
    ],
)
def test_optimizer_and_scheduler_each_replace_their_part(finished, small, curves, overrides, has, rates):
    assert finished("run", *small("wcae_published"), *overrides)["unread"] == []
    assert has in last()["optimizer_states"][0]["param_groups"][0]
    assert [rate for _, rate in curves("run")["train/lr"]] == pytest.approx(rates)


def test_several_loggers_and_callbacks_at_once(finished, small, curves):
    further = ["+logger.more._target_=pytorch_lightning.loggers.CSVLogger", "+logger.more.name=more"]
    callbacks = ["callbacks=[model_checkpoint,model_summary]", "callbacks.model_checkpoint.save_top_k=1"]
    metrics = finished(
        "run", *small("wcae"), "logger=[tensorboard,csv]", *further, *callbacks, "monitor=val/auc"
    )
    for name in ("csv", "more"):
        with Path(f"run/{name}/version_0/metrics.csv").open() as file:
            rows = list(csv.DictReader(file))
        losses = [float(row["train/loss_epoch"]) for row in rows if row["train/loss_epoch"]]
        assert losses == pytest.approx([loss for _, loss in curves("run")["train/loss_epoch"]])
        assert len(losses) == 2 and float(rows[-1]["test/auc"]) == pytest.approx(metrics["test"]["auc"])
    (kept,) = Path("run/checkpoints").iterdir()
    assert any("'mode': 'max'" in key for key in torch.load(kept, weights_only=True)["callbacks"])


def test_a_model_with_no_trainer_uses_the_loggers_too(finished):
    finished("run", "model=rr_rule", "logger=csv")
    assert "val/auc" in Path("run/csv/version_0/metrics.csv").read_text()
    finished("none", "model=rr_rule", "logger=null")
    assert not list(Path().rglob("events.*"))


def test_the_profiler_leaves_its_report(finished, small):
    finished("run", *small("wcae_published"), "debug=profiler")
    assert "training_step" in Path("run/fit-profile.txt").read_text()


def test_overfitting_sees_the_same_batches_each_epoch(finished, small, curves):
    still = ["model.learning_rate=0", "model.dropout=0"]
    finished("run", *small("wcae_published"), "debug=overfit", *still)
    (_, first), (_, second) = curves("run")["train/loss_epoch"]
    assert first == second and last()["global_step"] == 6


@pytest.mark.parametrize("debug", ["default", "fdr", "limit"])
def test_a_debug_run_finishes(finished, small, debug):
    assert finished("run", *small("wcae_published"), f"debug={debug}")["unread"] == []
