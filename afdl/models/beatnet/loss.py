"""What beatnet is trained to lower."""

import torch
from torch import Tensor
from torch.nn.functional import pad, softplus

from afdl.models.beatnet.batches import PackedBatch

# For each output, its weight in the loss and the share of its labels that are taken to be wrong.
_OF_BEATS = {
    "af": (1.0, 0.02),
    "noise": (0.2, 0.02),
    "atrial": (0.3, 0),
    "ventricular": (0.3, 0),
    "p": (0.1, 0),
}
_OF_STRIPS = {"af": (0.2, 0.02), "other": (0.45, 0.04), "noise": (0.2, 0.02)}
_PULL = 0.005  # towards even odds, which keeps the logits finite


def row_loss(logits: Tensor, row: PackedBatch) -> Tensor:
    """The loss of the network's output on each beat, and on its mean over each strip."""
    sums = logits.new_zeros(len(row.wholes), 4)
    sums = sums.index_add(0, row.strips, torch.cat([logits[:, :3], torch.ones_like(logits[:, :1])], 1))
    beats = sums[:, 3:].detach()
    # Beats alone come from long records, whose labels hold: what looks wrong there is a hard case.
    has_wave = pad(
        (row.waves.abs().amax(1, keepdim=True) > 0).float(), (0, 0, 0, len(logits) - len(row.waves))
    )
    # Each beat of a long strip counts for less, or ten-second strips would hardly count at all.
    per_beat, weights = torch.cat([logits[:, :1], logits[:, 2:]], 1), beats[row.strips].rsqrt()
    of_beats = _weighted(_OF_BEATS, per_beat, row.targets, weights, doubted=has_wave)
    return of_beats + _weighted(_OF_STRIPS, sums[:, :3] / beats.clamp(1), row.wholes, beats.clamp(0, 1))


def forgiving_cross_entropy(logits: Tensor, targets: Tensor, wrong_share: Tensor) -> Tensor:
    """The negative log likelihood of 0-or-1 `targets` of which `wrong_share` were flipped.

    Readers of ECG disagree. Plain cross-entropy presses hardest on the labels that look most wrong, until
    they are learnt by heart; this lets them go.
    """
    against = softplus(logits * (1 - 2 * targets))
    return -torch.logaddexp((1 - 2 * wrong_share).log() - against, wrong_share.log())


def _weighted(
    outputs: dict[str, tuple[float, float]],
    logits: Tensor,
    targets: Tensor,
    weights: Tensor,
    doubted: Tensor | float = 1.0,
) -> Tensor:
    """The sum over columns of their weighted means, leaving out NaN targets."""
    # Filled in on the device, as a copy from a list would wait for it.
    importance, wrong_share = (
        torch.stack([logits.new_full((), value) for value in column])
        for column in zip(*outputs.values(), strict=True)
    )
    weights = weights * targets.isfinite()
    losses = forgiving_cross_entropy(logits, targets.nan_to_num(), wrong_share * doubted)
    losses = losses + _PULL * (softplus(logits) + softplus(-logits))
    return (importance * (losses * weights).sum(0) / weights.sum(0).clamp(min=1e-6)).sum()
