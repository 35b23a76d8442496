"""Stopping a run whose loss is no longer a number."""

import math
from typing import Any

import torch
from pytorch_lightning import Callback, LightningModule, Trainer

from afdl.errors import AfdlError

_STEPS_BETWEEN_LOOKS = 50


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
            raise diverged("training", trainer)
        self._total = 0.0


def diverged(which: str, trainer: Trainer) -> AfdlError:
    return AfdlError(
        f"The {which} loss became NaN or infinite by step {trainer.global_step}, so the run has stopped. "
        "Lower the learning rate, or set trainer.precision=32 or trainer.gradient_clip_val=1."
    )
