"""Numerical care that layers share: float32 within mixed precision, and scaling examples that may be flat."""

from contextlib import AbstractContextManager, nullcontext

import torch
from torch import Tensor


def full_precision(device: torch.device) -> AbstractContextManager[object]:
    """A context with autocast off."""
    if torch.amp.is_autocast_available(device.type):
        return torch.autocast(device.type, enabled=False)
    return nullcontext()


def to_unit_range(values: Tensor) -> Tensor:
    """Each row scaled to [0, 1] by its minimum and maximum. A flat row becomes 0."""
    low, high = values.amin(-1, keepdim=True), values.amax(-1, keepdim=True)
    return (values - low) / (high - low).clamp_min(torch.finfo(values.dtype).tiny)


def nan_where_flat(scores: Tensor, samples: Tensor) -> Tensor:
    """(batch,) `scores`, with NaN for each flat row of (batch, length) `samples`."""
    return scores.masked_fill(samples.amax(1) == samples.amin(1), torch.nan)
