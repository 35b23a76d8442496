"""Checkpoints that hold data and never code."""

import io
import os
import pickle
import warnings
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import torch
from torch.overrides import TorchFunctionMode

from afdl.atomic import atomic_path
from afdl.errors import AfdlError
from afdl.evaluation.run_folder import current_model_name
from afdl.models.base import Model
from afdl.models.registry import build_model
from afdl.version import __version__

CHECKPOINT_VERSION = 2
"""Format 2 adds `seen_signals`, and calls `wcae_published` what format 1 calls `wcae`."""
MAX_BYTES = 8 * 2**30
"""The most that a checkpoint may unpack to."""
_SPARE_BYTES = 2**29


def save_model(model: Model, path: str | os.PathLike[str]) -> None:
    """Write all that is needed to use `model`, and nothing of its optimiser."""
    state = {key: value.detach().cpu().clone() for key, value in model.state_dict().items()}
    write_checkpoint({**describe(model), "state_dict": state}, path)


def load_model(path: str | os.PathLike[str]) -> Model:
    """The model in a checkpoint, on the CPU and in eval mode. Nothing in the file is run or imported."""
    content = read_checkpoint(path)
    if "optimizer_states" in content:
        raise AfdlError(
            f"{path} is the state of a run, for resume=, and has no thresholds. Use the run's best.ckpt."
        )
    try:
        with _BoundedAllocations(_SPARE_BYTES + 8 * Path(path).stat().st_size):
            model: Model = build_model(content["model"], content["settings"])
        restore_state(model, content["state_dict"])
        model.seen_people = tuple(map(str, content["seen_people"]))
        model.seen_signals = tuple(map(str, content["seen_signals"]))
    except AfdlError as error:
        raise AfdlError(f"{path}: {error}") from error
    except Exception as error:  # A constructor may fail in any way on settings that it never wrote.
        raise _damaged(path, f"its settings and weights do not fit the model: {error!s:.200}") from error
    return model.eval()


def describe(model: Model) -> dict[str, Any]:
    """The entries that every checkpoint starts with."""
    if not hasattr(model, "name") or not _is_plain(model.settings):
        raise AfdlError(
            f"{type(model).__name__} cannot be saved. Give the class a name, as in `class Mine(Model, "
            "name='mine')`, and settings that are numbers, text, booleans, None or lists of them."
        )
    return {
        "format_version": CHECKPOINT_VERSION,
        "afdl_version": __version__,
        "model": model.name,
        "settings": dict(model.settings),
        "seen_people": list(model.seen_people),
        "seen_signals": list(model.seen_signals),
    }


def restore_state(model: Model, state: Mapping[str, torch.Tensor]) -> None:
    """Load `state`, first giving each empty buffer the shape and type that it was saved with."""
    for key, buffer in list(model.named_buffers()):
        if buffer.numel() == 0 and key in state:
            owner, _, name = key.rpartition(".")
            setattr(model.get_submodule(owner), name, torch.empty_like(state[key], device=buffer.device))
    model.load_state_dict(state)


def write_checkpoint(content: Mapping[str, Any], path: str | os.PathLike[str]) -> None:
    # torch's own writer reports a full disk as an obscure RuntimeError.
    packed = io.BytesIO()
    torch.save(content, packed)
    with atomic_path(path) as scratch:
        scratch.write_bytes(packed.getbuffer())


def read_checkpoint(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The content of a best.ckpt or last.ckpt, once it is known to be whole, inert and of a known format."""
    _check_archive(path)
    try:
        with warnings.catch_warnings(action="ignore"):
            content = torch.load(path, map_location="cpu", weights_only=True)
    except pickle.UnpicklingError as error:
        raise AfdlError(
            f"{path} holds code or objects other than weights, so it is refused and none of it was run. "
            "Use a checkpoint that afdl wrote."
        ) from error
    except Exception as error:  # torch raises many types on a malformed file.
        raise _damaged(path, "torch cannot read it") from error
    version = content.get("format_version") if isinstance(content, dict) else None
    if type(version) is not int or version < 1:
        raise AfdlError(f"{path} is not an afdl checkpoint: it has no format version. Use a run's best.ckpt.")
    if version > CHECKPOINT_VERSION:
        raise AfdlError(
            f"{path} is in checkpoint format version {version}, newer than the {CHECKPOINT_VERSION} that "
            f"afdl {__version__} reads. Upgrade afdl."
        )
    name, settings, state = (content.get(key) for key in ("model", "settings", "state_dict"))
    if not (isinstance(name, str) and isinstance(settings, dict) and isinstance(state, dict)):
        raise _damaged(path, "its model, settings or weights are missing")
    if not name.replace("-", "_").isidentifier() or "_target_" in content or not _is_plain(settings):
        raise AfdlError(
            f"{path} names a class to import, or has settings that are not plain values, so it is refused. "
            "Use a checkpoint that afdl wrote."
        )
    if not all(map(_is_stored_in_full, state.values())):
        raise _damaged(path, "a weight is not a whole tensor")
    return {"seen_people": [], "seen_signals": [], **content, "model": current_model_name(name, version)}


def _check_archive(path: str | os.PathLike[str]) -> None:
    """torch.load checks neither sizes nor checksums."""
    try:
        with zipfile.ZipFile(path) as archive:
            unpacked_bytes = sum(member.file_size for member in archive.infolist())
            is_too_large = unpacked_bytes > min(MAX_BYTES, _SPARE_BYTES + Path(path).stat().st_size)
            failed = None if is_too_large else archive.testzip()
    except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
        raise AfdlError(f"{path}: cannot be read ({error.strerror}). Give a run's best.ckpt.") from error
    except Exception as error:  # zipfile raises many types on a malformed file.
        raise _damaged(path, "it is cut short, or not a checkpoint at all") from error
    if is_too_large:
        raise _damaged(path, f"it would unpack to {unpacked_bytes:,} bytes")
    if failed is not None:
        raise _damaged(path, "a checksum is wrong")


def _damaged(path: str | os.PathLike[str], why: str) -> AfdlError:
    return AfdlError(f"{path} is damaged: {why}. Copy it again, or train again.")


def _is_plain(value: object, depth: int = 0) -> bool:
    if isinstance(value, dict):
        keys_are_plain = all(isinstance(key, str) and key != "_target_" for key in value)
        return keys_are_plain and _is_plain(list(value.values()), depth)
    if isinstance(value, list | tuple):
        return depth < 3 and len(value) <= 256 and all(_is_plain(item, depth + 1) for item in value)
    return value is None or type(value) in (bool, int, float, str)


def _is_stored_in_full(value: object) -> bool:
    """A view with strides of zero can claim any size while the file holds one number."""
    if not isinstance(value, torch.Tensor) or value.layout != torch.strided or value.is_meta:
        return False
    return value.numel() * value.element_size() <= value.untyped_storage().nbytes()


class _BoundedAllocations(TorchFunctionMode):
    """Refuses to make far more in new tensors than the file could fill, whatever a constructor checks."""

    def __init__(self, budget_bytes: int) -> None:
        super().__init__()
        self._left_bytes = budget_bytes

    def __torch_function__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        kwargs = kwargs or {}
        if func in (torch.empty, torch.zeros, torch.ones, torch.full, torch.rand, torch.randn):
            self._left_bytes -= func(*args, **{**kwargs, "device": "meta"}).nbytes
            if self._left_bytes < 0:
                raise AfdlError(
                    "its settings ask for far more memory than its weights fill, so it is refused."
                )
        return func(*args, **kwargs)
