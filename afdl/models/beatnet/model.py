"""beatnet as a model of the framework: its loss, its optimiser and its track."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits

from afdl.data.catalog import RecordRef
from afdl.data.examples import TrackCells, check_range
from afdl.data.synthesis.strips import load_strips
from afdl.detection.beatwise import judge_beats, track_beats
from afdl.detection.track import Progress, Track
from afdl.models.base import GradientModel
from afdl.models.beatnet.batches import Batches, Row
from afdl.models.beatnet.calibration import IDENTITY, fit_calibration
from afdl.models.beatnet.drills import Drills
from afdl.models.beatnet.network import Network
from afdl.records.recording import Recording, Samples
from afdl.signal.cascade import locate

_SMOOTHING = 0.01  # some labels are wrong, and certainty about them would be learnt by heart


class BeatNet(GradientModel, name="beatnet"):
    """Judges every beat from its waveform, its timing and those of the hundred beats either side."""

    calibration: Tensor
    """(with a waveform or without, output, slope or offset), set from validation data."""

    def __init__(
        self,
        width: int = 64,
        dropout: float = 0.2,
        learning_rate: float = 6e-3,
        weight_decay: float = 0.08,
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
        self.network = Network(width, dropout)
        self.register_buffer("calibration", torch.tensor(IDENTITY))

    def forward(self, waves: Tensor, intervals_s: Tensor, runs: Tensor) -> Tensor:
        """`Network.forward`, calibrated. `waves` has a row for every beat."""
        present = waves.abs().amax(1)[:, None, None] > 0
        slope, offset = torch.where(present, self.calibration[0], self.calibration[1]).unbind(2)
        return self.network(waves, intervals_s, runs) * slope + offset

    def track(self, recording: Recording, progress: Progress | None = None) -> Track:
        was_training = self.training
        self.eval()
        try:
            return track_beats(self._logits, recording, progress)
        finally:
            self.train(was_training)

    def own_batches(self, records: Sequence[RecordRef], training: bool, seed: int) -> Iterable[Row]:
        count = self.settings["batches_per_epoch"]
        drills = Drills(load_strips(records, locate), seed)
        batches = Batches(drills, self.settings["batch_beats"], count if training else -(-count // 12), seed)
        return batches if training else list(batches)

    def loss(self, batch: Row) -> Tensor:
        logits = self.network(batch.waves, batch.intervals_s, batch.runs)
        sums = logits.new_zeros(len(batch.wholes), 4)
        sums = sums.index_add(0, batch.strips, torch.cat([logits, torch.ones_like(logits[:, :1])], 1))
        beats = sums[:, 3:].detach()
        # Each beat of a long strip counts for less, or ten-second strips would hardly count at all.
        af, noise = _cross_entropy(logits[:, ::2], batch.targets, beats[batch.strips].rsqrt())
        whole_af, other, whole_noise = _cross_entropy(
            sums[:, :3] / beats.clamp(1), batch.wholes, beats.clamp(0, 1)
        )
        return af + 0.2 * noise + 0.2 * whole_af + 0.45 * other + 0.2 * whole_noise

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


def _cross_entropy(logits: Tensor, targets: Tensor, weights: Tensor) -> Tensor:
    """The weighted mean of each column, leaving out NaN targets."""
    weights = weights * targets.isfinite()
    smoothed = targets.nan_to_num() * (1 - _SMOOTHING) + _SMOOTHING / 2
    losses = binary_cross_entropy_with_logits(logits, smoothed, weights, reduction="none")
    return losses.sum(0) / weights.sum(0).clamp(min=1e-6)
