"""What watches a Lightning run: the best weights, the loss, and the checkpoint to resume from."""

import math
from pathlib import Path
from typing import Any

import torch
from pytorch_lightning import Callback, LightningModule, Trainer
from pytorch_lightning.plugins.io import CheckpointIO

from afdl.errors import AfdlError
from afdl.models.base import Model
from afdl.models.checkpoint import describe, read_checkpoint, write_checkpoint

_STEPS_BETWEEN_LOOKS = 50


class KeepBest(Callback):
    """Holds the weights with the lowest validation loss in memory, so that nodes need share no disk."""

    def __init__(self) -> None:
        self.loss = math.inf
        self.weights: dict[str, torch.Tensor] | None = None

    def on_validation_end(self, trainer: Trainer, model: LightningModule) -> None:
        if trainer.sanity_checking or "val/loss" not in trainer.callback_metrics:
            return
        loss = float(trainer.callback_metrics["val/loss"])
        if not math.isfinite(loss):
            raise _diverged("validation", trainer)
        if loss < self.loss:
            self.loss = loss
            self.weights = {key: value.detach().cpu().clone() for key, value in model.state_dict().items()}

    def state_dict(self) -> dict[str, Any]:
        return {"loss": self.loss, "weights": self.weights}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        self.loss, self.weights = state["loss"], state["weights"]


class StopOnNan(Callback):
    """Sums the loss on its device, and looks only now and then because looking waits for the device.

    It also looks before each checkpoint, so last.ckpt never holds weights from after a NaN.
    """

    def __init__(self) -> None:
        self._total: torch.Tensor | float = 0.0

    def on_train_batch_end(self, trainer: Trainer, model: LightningModule, outputs: Any, *_: Any) -> None:
        self._total = self._total + outputs["loss"].detach().float()
        if trainer.global_step % _STEPS_BETWEEN_LOOKS == 0:
            self._look(trainer)

    def on_validation_start(self, trainer: Trainer, model: LightningModule) -> None:
        self._look(trainer)

    def on_save_checkpoint(
        self, trainer: Trainer, model: LightningModule, checkpoint: dict[str, Any]
    ) -> None:
        self._look(trainer)

    def on_train_end(self, trainer: Trainer, model: LightningModule) -> None:
        self._look(trainer)

    def _look(self, trainer: Trainer) -> None:
        if not trainer.strategy.reduce_boolean_decision(math.isfinite(self._total)):
            raise _diverged("training", trainer)
        self._total = 0.0


class SafeCheckpoints(CheckpointIO):
    """Writes Lightning's state whole or not at all, and reads it with the checks of any other checkpoint."""

    def __init__(self, model: Model) -> None:
        super().__init__()
        self._description = describe(model)

    def save_checkpoint(self, checkpoint: dict[str, Any], path: Any, storage_options: Any = None) -> None:
        write_checkpoint({**checkpoint, **self._description}, path)

    def load_checkpoint(
        self, path: Any, map_location: Any = None, weights_only: Any = None
    ) -> dict[str, Any]:
        content = read_checkpoint(path)
        if "optimizer_states" not in content:
            raise AfdlError(f"{path} holds no optimiser state to resume from. Give the run's last.ckpt.")
        if any(content[key] != self._description[key] for key in ("model", "settings")):
            raise AfdlError(
                f"{path} is from a model with other settings than this run's. "
                f"Resume with resume={Path(path).parent} and no model override."
            )
        return content

    def remove_checkpoint(self, path: Any) -> None:
        """There is only last.ckpt, and each save replaces it."""


def _diverged(which: str, trainer: Trainer) -> AfdlError:
    return AfdlError(
        f"The {which} loss became NaN or infinite by step {trainer.global_step}, so the run has stopped. "
        "Lower the learning rate, or set trainer.precision=32 or trainer.gradient_clip_val=1."
    )
