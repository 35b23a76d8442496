"""A trained model, or any torch module, as an ONNX file that runs without torch."""

import inspect
import json
import logging
import warnings
from pathlib import Path

import onnx
import torch
from torch import Tensor, nn

from afdl.atomic import atomic_path
from afdl.detection.exported import INPUTS
from afdl.errors import AfdlError
from afdl.models.base import Model
from afdl.signal.beat_stream import WAVE_LENGTH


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
        "afdl_format_version": str(getattr(model, "export_version", 1)),
        "model": model.name,
        "seen_people": json.dumps(list(model.seen_people), separators=(",", ":")),
        **getattr(model, "export_metadata", dict)(),
    }
    write_onnx(model.cpu().eval(), dict(zip(INPUTS, example, strict=True)), 0, ["logits"], metadata, path)


def write_onnx(
    module: nn.Module,
    inputs: dict[str, Tensor],
    axis: int,
    outputs: list[str],
    metadata: dict[str, str],
    path: Path,
) -> None:
    """Export `module`, whose `inputs` may have any length along `axis`."""
    for name in ("torch.onnx", "onnxscript", "onnx_ir"):
        logging.getLogger(name).setLevel(logging.ERROR)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        program = torch.onnx.export(
            module,
            tuple(inputs.values()),
            input_names=list(inputs),
            output_names=outputs,
            dynamic_shapes=[{axis: torch.export.Dim.DYNAMIC} for _ in inputs],
            opset_version=18,
            verbose=False,
        )
    assert program is not None
    model = program.model_proto
    graph = model.graph
    # The exporter notes source lines and paths on every part; they are no business of the file's.
    for part in (graph, *graph.node, *graph.input, *graph.output, *graph.value_info, *graph.initializer):
        del part.metadata_props[:]
    onnx.helper.set_model_props(model, metadata)
    with atomic_path(path) as scratch:
        scratch.write_bytes(model.SerializeToString())
