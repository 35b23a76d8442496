"""Which weights a run keeps."""

import math
from typing import Any

import torch
from pytorch_lightning import Callback, LightningModule, Trainer

from afdl.models.checkpoint import copy_state
from afdl.training.callbacks.divergence import diverged

MONITORS = {"val/loss": "min", "val/auc": "max", "val/f1": "max"}
"""What `monitor=` may name, with Lightning's mode for each."""


class KeepBest(Callback):
    """Holds the weights that do best by `monitor` in memory, so that nodes need share no disk.

    The lower loss settles a tie, as when the AUC is 1 from the first epoch on. With None it holds nothing.
    """

    def __init__(self, monitor: str | None = "val/loss") -> None:
        self._monitor = monitor
        self._cost = self.loss = math.inf
        self.weights: dict[str, torch.Tensor] | None = None
        self.validated_step: int | None = None

    def on_validation_end(self, trainer: Trainer, model: LightningModule) -> None:
        if trainer.sanity_checking or "val/loss" not in trainer.callback_metrics:
            return
        self.validated_step = trainer.global_step
        loss = float(trainer.callback_metrics["val/loss"])
        if not math.isfinite(loss):
            raise diverged("validation", trainer)
        if self._monitor is None:
            return
        value = float(trainer.callback_metrics[self._monitor])
        cost = value if MONITORS[self._monitor] == "min" else -value
        if (cost, loss) < (self._cost, self.loss):
            self._cost, self.loss, self.weights = cost, loss, copy_state(model)

    def state_dict(self) -> dict[str, Any]:
        return {"cost": self._cost, "loss": self.loss, "weights": self.weights, "step": self.validated_step}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self.loss, self.weights = state["loss"], state["weights"]
        self._cost, self.validated_step = state.get("cost", self.loss), state.get("step")
