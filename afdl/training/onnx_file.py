"""A torch module as one ONNX file."""

import logging
import warnings
from pathlib import Path

import onnx
import torch
from torch import Tensor, nn

from afdl.atomic import atomic_path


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
