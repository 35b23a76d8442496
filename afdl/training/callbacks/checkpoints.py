"""last.ckpt: when it is written, and what it holds so that a resumed run equals an unbroken one."""

import random
from pathlib import Path
from typing import Any

import numpy as np
import torch
from pytorch_lightning import Callback, LightningModule, Trainer
from pytorch_lightning.callbacks import Checkpoint
from pytorch_lightning.plugins.io import CheckpointIO

from afdl.errors import AfdlError
from afdl.models.base import Model
from afdl.models.checkpoint import describe, read_checkpoint, write_checkpoint
from afdl.training.processes import from_each_process


class SaveLast(Checkpoint):
    """Saves after each epoch, about every `every_steps` steps, and where a run stops in mid-epoch.

    Lightning would skip a validation that is due after the batch it resumes from, and forgets gradients
    that are being accumulated. So a save waits until neither is pending.
    """

    def __init__(self, path: Path, every_steps: int) -> None:
        self._path, self._every_steps = path, every_steps
        self._saved_step = 0

    def on_train_start(self, trainer: Trainer, model: LightningModule) -> None:
        self._saved_step = trainer.global_step

    def on_train_batch_end(
        self, trainer: Trainer, model: LightningModule, outputs: Any, batch: Any, batch_index: int
    ) -> None:
        every_epochs = trainer.check_val_every_n_epoch
        count = 1 + (batch_index if every_epochs else trainer.fit_loop.total_batch_idx)
        epoch_validates = trainer.enable_validation and (trainer.current_epoch + 1) % (every_epochs or 1) == 0
        if not (epoch_validates and trainer.val_check_batch and count % trainer.val_check_batch == 0):
            self._save_in_mid_epoch(trainer)

    def on_validation_end(self, trainer: Trainer, model: LightningModule) -> None:
        if trainer.state.fn == "fit" and not trainer.sanity_checking:
            self._save_in_mid_epoch(trainer)

    def on_train_epoch_end(self, trainer: Trainer, model: LightningModule) -> None:
        if trainer.is_last_batch:
            self._save(trainer)

    def _save_in_mid_epoch(self, trainer: Trainer) -> None:
        step = trainer.global_step
        is_due = step // self._every_steps > self._saved_step // self._every_steps
        stops = (trainer.should_stop or step == trainer.max_steps) and step > self._saved_step
        accumulates = (trainer.fit_loop.batch_idx + 1) % trainer.accumulate_grad_batches
        if (is_due or stops) and not accumulates and not trainer.is_last_batch:
            self._save(trainer)

    def _save(self, trainer: Trainer) -> None:
        self._saved_step = trainer.global_step
        trainer.save_checkpoint(self._path, weights_only=False)


class KeepRandomState(Callback):
    """Carries each process's random generators, which dropout and augmentation draw on, through a resume."""

    def __init__(self) -> None:
        self._stored: list[dict[str, Any]] = []

    def on_save_checkpoint(
        self, trainer: Trainer, model: LightningModule, checkpoint: dict[str, Any]
    ) -> None:
        name, key, *rest = np.random.get_state()  # noqa: NPY002
        state = {
            "python": random.getstate(),
            "numpy": (name, np.asarray(key).tolist(), *rest),
            "cpu": torch.get_rng_state(),
        }
        if (device := model.device).type != "cpu":
            state[device.type] = torch.get_device_module(device).get_rng_state(device)
        checkpoint["random_states"] = from_each_process(state)

    def on_load_checkpoint(
        self, trainer: Trainer, model: LightningModule, checkpoint: dict[str, Any]
    ) -> None:
        self._stored = checkpoint.get("random_states", [])

    def on_train_start(self, trainer: Trainer, model: LightningModule) -> None:
        if trainer.global_rank >= len(self._stored):
            return
        state, device = self._stored[trainer.global_rank], model.device
        random.setstate(state["python"])
        np.random.set_state(state["numpy"])  # noqa: NPY002
        torch.set_rng_state(state["cpu"])
        if device.type != "cpu" and device.type in state:
            torch.get_device_module(device).set_rng_state(state[device.type], device)


class SafeCheckpoints(CheckpointIO):
    """Writes Lightning's state whole or not at all, and reads it with the checks of any other checkpoint."""

    def __init__(self, model: Model) -> None:
        super().__init__()
        self._model = model

    def save_checkpoint(self, checkpoint: dict[str, Any], path: Any, storage_options: Any = None) -> None:
        write_checkpoint({**checkpoint, **describe(self._model)}, path)

    def load_checkpoint(
        self, path: Any, map_location: Any = None, weights_only: Any = None
    ) -> dict[str, Any]:
        content = read_checkpoint(path)
        if "optimizer_states" not in content or "loops" not in content:
            raise AfdlError(
                f"{path} holds no optimiser state to resume from. Give the run's last.ckpt, "
                "or start a new run from these weights with init_from=."
            )
        settings = {key: self._model.settings.get(key) for key in content["settings"]}
        if (content["model"], content["settings"]) != (self._model.name, settings):
            raise AfdlError(f"{path} is of a model with other settings than its run's config.yaml.")
        _close_epoch(content["loops"]["fit_loop"])
        return content

    def remove_checkpoint(self, path: Any) -> None:
        Path(path).unlink(missing_ok=True)


def _close_epoch(loop: dict[str, Any]) -> None:
    """Count as complete an epoch at whose end `loop` was saved. With `max_steps`, Lightning would not."""
    epochs, batches = loop["epoch_progress"], loop["epoch_loop.batch_progress"]
    if epochs["total"]["processed"] == epochs["total"]["started"]:
        for counts in epochs.values():
            counts["completed"] = counts["processed"]
        batches.update(current=dict.fromkeys(batches["current"], 0), is_last_batch=False)
