"""Fitting a model: with Lightning for a network, in one go for any other."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import torch
from lightning_fabric.utilities.exceptions import MisconfigurationException
from pytorch_lightning import Callback, Trainer
from pytorch_lightning.callbacks import EarlyStopping, ModelCheckpoint, RichProgressBar
from pytorch_lightning.loggers import TensorBoardLogger

from afdl.data.module import EcgData
from afdl.errors import AfdlError
from afdl.models.base import GradientModel, Model
from afdl.settings import check_range
from afdl.training.callbacks import KeepBest, SafeCheckpoints, StopOnNan
from afdl.training.console import say
from afdl.training.launch.arguments import last_checkpoint


class Fitter:
    """Built before the data is read, so that a bad trainer setting is refused at once."""

    def __init__(
        self, model: Model, config: Mapping[str, Any], folder: Path, logger: TensorBoardLogger
    ) -> None:
        self._model, self._folder = model, folder
        self._resume = last_checkpoint(config["resume"]) if config["resume"] else None
        self._best = KeepBest()
        self._trainer = self._build_trainer(config, logger) if isinstance(model, GradientModel) else None

    @property
    def is_first_process(self) -> bool:
        return self._trainer is None or self._trainer.is_global_zero

    def fit(self, data: EcgData) -> None:
        """Leave the model calibrated, in eval mode and on its device, alike in every process."""
        model, trainer = self._model, self._trainer
        if trainer is None:
            model.fit(data.fitting_batches())
        else:
            try:
                trainer.fit(model, datamodule=data, ckpt_path=self._resume)
            except SystemExit as stop:
                # Lightning exits on SIGINT and SIGTERM, and for SIGTERM with a status that means success.
                say(f"Stopped. To carry on from the last checkpoint: afdl train resume={self._folder}")
                raise SystemExit(1) from stop
            model.load_state_dict(trainer.strategy.broadcast(self._best.weights or model.state_dict()))
            model.to(trainer.strategy.root_device)
        model.eval()
        model.calibrate([record.ref for record in data.records["val"]])

    def _build_trainer(self, config: Mapping[str, Any], logger: TensorBoardLogger) -> Trainer:
        arguments = {key: value for key, value in config["trainer"].items() if value is not None}
        if arguments.get("precision") == "auto":
            arguments["precision"] = "bf16-mixed" if has_bf16(arguments.get("accelerator", "auto")) else 32
        if isinstance(arguments.get("max_time"), int | float):
            arguments["max_time"] = {"seconds": arguments["max_time"]}
        arguments["logger"] = logger if arguments.get("logger", True) else False
        callbacks: list[Callback] = [StopOnNan(), self._best]
        if config["patience"] is not None:
            check_range("patience", config["patience"], 1, 10**6)
            callbacks.append(EarlyStopping("val/loss", patience=config["patience"], strict=False))
        if arguments.get("enable_progress_bar", True):
            callbacks.append(_ProgressBar())
        if arguments.get("enable_checkpointing", True):
            check_range("checkpoint_every_steps", config["checkpoint_every_steps"], 1, 10**9)
            last: dict[str, Any] = {
                "dirpath": self._folder,
                "filename": "last",
                "enable_version_counter": False,
            }
            callbacks.append(ModelCheckpoint(**last, every_n_train_steps=config["checkpoint_every_steps"]))
            callbacks.append(ModelCheckpoint(**last, save_on_train_epoch_end=True))
        try:
            return Trainer(
                **arguments,
                callbacks=callbacks,
                plugins=[SafeCheckpoints(self._model)],
                default_root_dir=self._folder,
                use_distributed_sampler=False,
            )
        except (MisconfigurationException, TypeError, ValueError, RuntimeError) as error:
            raise AfdlError(
                f"trainer: {' '.join(str(error).split()).rstrip('.')}. "
                "Correct that trainer setting; trainer.accelerator=cpu needs no GPU."
            ) from error


def has_bf16(accelerator: str) -> bool:
    """Whether the device that Lightning will pick computes in bfloat16 natively; emulation is slower."""
    if accelerator != "cpu" and torch.cuda.is_available():
        return torch.cuda.is_bf16_supported(including_emulation=False)
    if accelerator != "cpu" and torch.backends.mps.is_available():
        return False
    return torch.cpu._is_avx512_bf16_supported()


class _ProgressBar(RichProgressBar):
    def get_metrics(self, *args: Any, **kwargs: Any) -> Any:
        return {
            name: value for name, value in super().get_metrics(*args, **kwargs).items() if name != "v_num"
        }
