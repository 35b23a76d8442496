"""A trained model as an ONNX file that runs without torch."""

import inspect
import json
from pathlib import Path

import torch

from afdl.detection.exported import FORMAT_VERSION, INPUTS
from afdl.errors import AfdlError
from afdl.models.base import Model
from afdl.signal.survey import WAVE_LENGTH
from afdl.training.onnx_file import write_onnx


def export_model(model: Model, path: Path) -> None:
    """Export a model whose `forward` is a network along beats, as `afdl.detection.beatwise` runs one."""
    if tuple(inspect.signature(model.forward).parameters) != INPUTS:
        raise AfdlError(
            f"model={model.name} cannot be exported: only networks along beats, such as beatnet, run "
            "without torch. Give its checkpoint to `afdl detect --model` instead."
        )
    beats = 300
    example = (torch.ones(beats, WAVE_LENGTH), torch.ones(beats), torch.ones(beats, dtype=torch.int64))
    metadata = {
        "afdl_format_version": str(FORMAT_VERSION),
        "model": model.name,
        "seen_people": json.dumps(list(model.seen_people), separators=(",", ":")),
    }
    write_onnx(model.cpu().eval(), dict(zip(INPUTS, example, strict=True)), 0, ["logits"], metadata, path)
