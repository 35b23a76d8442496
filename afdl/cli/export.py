"""`afdl export`: write a checkpoint as an ONNX file."""

import argparse
from pathlib import Path

from afdl.errors import AfdlError
from afdl.printable import printable


def main(argv: list[str]) -> int:
    parser = argparse.ArgumentParser(
        prog="afdl export", description="Write a trained network as an ONNX file that runs without torch."
    )
    parser.add_argument("checkpoint", type=Path, help="a checkpoint, or the folder of a finished run")
    parser.add_argument(
        "target", type=Path, nargs="?", help="the file to write (default: beside the checkpoint)"
    )
    parser.add_argument("-o", "--output", type=Path, help="the same as target")
    arguments = parser.parse_args(argv)
    checkpoint = arguments.checkpoint / "best.ckpt" if arguments.checkpoint.is_dir() else arguments.checkpoint
    target = arguments.output or arguments.target or checkpoint.with_suffix(".onnx")
    if target.suffix.lower() != ".onnx":
        raise AfdlError(f"{target}: an exported model is known by its name. End it in .onnx.")

    from afdl.models.checkpoint import load_model
    from afdl.training.export import export_model

    export_model(load_model(checkpoint), target)
    print(printable(f"Wrote {target}. Use it with: afdl detect RECORDING --model {target}"))
    return 0
