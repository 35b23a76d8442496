"""beatnet as a model of the framework: its loss, its optimiser and its track."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from afdl.data.augmentation.strips import load_strips
from afdl.data.examples import TrackCells
from afdl.data.sources.catalog import RecordRef
from afdl.detection.beatwise import judge_beats, track_beats
from afdl.detection.track import Progress, Track
from afdl.models.base import GradientModel
from afdl.models.beatnet.batches import PackedBatch, PackedBatches
from afdl.models.beatnet.calibration import IDENTITY, fit_calibration
from afdl.models.beatnet.examples import ExampleGenerator
from afdl.models.beatnet.loss import row_loss
from afdl.models.beatnet.network import BeatNetLayers
from afdl.records.recording import Recording, Samples
from afdl.settings import check_range
from afdl.signal.beats.cascade import locate


class BeatNet(GradientModel, name="beatnet"):
    """Judges every beat from its waveform, its timing and those of the hundred beats either side."""

    calibration: Tensor
    """(with a waveform or without, output, slope or offset), set from validation data."""

    def __init__(
        self,
        width: int = 64,
        dropout: float = 0.2,
        learning_rate: float = 6e-3,
        weight_decay: float = 0.2,
        batch_beats: int = 3072,
        batches_per_epoch: int = 500,
    ) -> None:
        super().__init__(TrackCells())
        check_range("model.width", width, 4, 1024)
        check_range("model.dropout", dropout, 0.0, 0.95)
        check_range("model.learning_rate", learning_rate, 1e-9, 1.0)
        check_range("model.weight_decay", weight_decay, 0.0, 10.0)
        check_range("model.batch_beats", batch_beats, 256, 1 << 20)
        check_range("model.batches_per_epoch", batches_per_epoch, 1, 1 << 24)
        self.network = BeatNetLayers(width, dropout)
        self.register_buffer("calibration", torch.tensor(IDENTITY))

    def forward(self, waves: Tensor, intervals_s: Tensor, runs: Tensor) -> Tensor:
        """The first three columns of the layers' output, calibrated. `waves` has a row for every beat."""
        present = waves.abs().amax(1)[:, None, None] > 0
        slope, offset = torch.where(present, self.calibration[0], self.calibration[1]).unbind(2)
        return self.network(waves, intervals_s, runs)[:, :3] * slope + offset

    def track(self, recording: Recording, progress: Progress | None = None) -> Track:
        with self.evaluating():
            return track_beats(self._logits, recording, progress)

    def own_batches(self, records: Sequence[RecordRef], training: bool, seed: int) -> Iterable[PackedBatch]:
        count = self.settings["batches_per_epoch"]
        examples = ExampleGenerator(load_strips(records, locate), seed)
        batches = PackedBatches(
            examples, self.settings["batch_beats"], count if training else -(-count // 12), seed
        )
        return batches if training else list(batches)

    def loss(self, batch: PackedBatch) -> Tensor:
        return row_loss(self.network(batch.waves, batch.intervals_s, batch.runs), batch)

    def configure_optimizers(self) -> Any:
        groups = [
            {
                "params": [p for p in self.parameters() if p.ndim > 1],
                "weight_decay": self.settings["weight_decay"],
            },
            {"params": [p for p in self.parameters() if p.ndim <= 1], "weight_decay": 0.0},
        ]
        optimizer = torch.optim.AdamW(groups, self.settings["learning_rate"], betas=(0.9, 0.98))
        steps = max(self.trainer.estimated_stepping_batches, 1)
        schedule = torch.optim.lr_scheduler.LambdaLR(
            optimizer, lambda step: min((step + 1) / (0.03 * steps + 1), max(1 - step / steps, 0.0))
        )
        return {"optimizer": optimizer, "lr_scheduler": {"scheduler": schedule, "interval": "step"}}

    def calibrate(self, validation: Sequence[RecordRef]) -> None:
        self.calibration.copy_(torch.tensor(IDENTITY))
        recordings = (record.load() for record in validation)
        judged = ((recording, judge_beats(self._logits, recording)) for recording in recordings)
        self.calibration.copy_(torch.from_numpy(fit_calibration(judged)))

    def _logits(self, waves: Samples, intervals_s: Samples, runs: NDArray[np.int64]) -> Samples:
        with torch.no_grad():
            return (
                self(*(torch.from_numpy(part).to(self.device) for part in (waves, intervals_s, runs)))
                .cpu()
                .numpy()
            )
