"""Loggers, callbacks and other objects that a config names by `_target_`."""

import inspect
from collections.abc import Mapping
from typing import Any, TypeVar

from hydra.errors import HydraException
from hydra.utils import get_object, instantiate

from afdl.errors import AfdlError
from afdl.training.callbacks.best import MONITORS
from afdl.training.launch.paths import without_interpolation

Component = TypeVar("Component")


def build(key: str, node: Any, *args: Any, **defaults: Any) -> Any:
    """What the config at `key` names. Each of `defaults` that it takes, and leaves null, is filled in."""
    if not isinstance(node, Mapping) or not node.get("_target_"):
        raise AfdlError(f"{key} names no class. Choose from its config group, or add +{key}._target_=CLASS.")
    arguments = {name: value for name, value in node.items() if name != "_partial_"}
    try:
        takes = inspect.signature(get_object(node["_target_"])).parameters
        arguments |= {
            name: value for name, value in defaults.items() if name in takes and node.get(name) is None
        }
        return instantiate(without_interpolation(arguments), _partial_=True, _convert_="all")(*args)
    except (HydraException, ImportError, TypeError, ValueError) as error:
        cause = " ".join(str(error.__cause__ or error).split()).rstrip(".")
        raise AfdlError(
            f"{key}: {node['_target_']} cannot be built ({cause}). Correct that setting, or install it."
        ) from error


def build_all(key: str, node: Any, kind: type[Component], **defaults: Any) -> list[Component]:
    """One object for each entry of a group such as `logger`. An entry that is null is switched off."""
    if node and not isinstance(node, Mapping):
        raise AfdlError(f"{key}={node!s:.60} is not a config. Choose from that group, as in {key}=none.")
    entries = {f"{key}.{name}": entry for name, entry in (node or {}).items() if entry is not None}
    if f"{key}._target_" in entries:  # Given with no name, beside any that the group has.
        entries = {name: entry for name, entry in entries.items() if _names_class(entry)}
        entries[key] = {name: value for name, value in node.items() if not _names_class(value)}
    built = {name: build(name, entry, **defaults, **_mode_of(entry)) for name, entry in entries.items()}
    for name, component in built.items():
        if not isinstance(component, kind):
            raise AfdlError(
                f"{name}: {entries[name]['_target_']} is no {kind.__name__} of pytorch_lightning. "
                "Name a class from that package (not from lightning.pytorch), or a subclass of one."
            )
    return list(built.values())


def _names_class(entry: object) -> bool:
    return isinstance(entry, Mapping) and "_target_" in entry


def _mode_of(entry: object) -> dict[str, str]:
    """Lightning's callbacks minimise what they monitor, even an AUC, unless they are told otherwise."""
    if not isinstance(entry, Mapping) or "monitor" not in entry:
        return {}
    return {"mode": MONITORS.get(entry["monitor"], "min")}
