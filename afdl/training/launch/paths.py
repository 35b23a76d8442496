"""Paths in overrides and configs. They stay text, whatever Hydra's grammar would make of them."""

import os
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, Quote, QuotedString
from hydra.errors import HydraException

from afdl.errors import AfdlError
from afdl.shipped import CHECKPOINTS

DATA_PATHS = ("path", "labels", "test_records")
_PATH_KEY = re.compile(
    rf"[+~]*(resume|ckpt_path|init_from|.+\.({'|'.join(DATA_PATHS)}|weights|storage|dirpath|(save_|sub)?dir))"
)


def with_paths_quoted(overrides: Sequence[str], multirun: bool = False) -> list[str]:
    """`overrides`, with quotes around each path that Hydra would refuse or take for something else."""
    return [_with_path_quoted(override, multirun) for override in overrides]


def quoted(text: str) -> str:
    """`text` as the value of an override that means just that text."""
    return _quoted(without_interpolation(text))


def value_of(override: str) -> Any:
    """What Hydra makes of one value; for a sweep or a fault, its text."""
    parsed = _parsed(override)
    return override.partition("=")[2] if parsed is None or parsed.is_sweep_override() else parsed.value()


def without_interpolation(node: Any) -> Any:
    """Plain values, with `${` escaped so that OmegaConf gives the same text back."""
    return _substituted(node, r"(\\*)\$\{", r"\1\1\\${")


def as_written(node: Any) -> Any:
    """The inverse of `without_interpolation`. Unlike resolving, it calls no resolver."""
    return _substituted(node, r"(\\*)\1\\\$\{", r"\1${")


def with_absolute_paths(config: Mapping[str, Any], bases: Sequence[Path]) -> dict[str, Any]:
    """`config`, with each relative path of data joined to the first of `bases` where it exists."""

    def absolute(key: str, value: Any) -> Any:
        if isinstance(value, Mapping):
            return {name: absolute(name, item) for name, item in value.items()}
        if key not in DATA_PATHS or not isinstance(value, str):
            return value
        places = (os.path.abspath(base / os.path.expanduser(value)) for base in bases)  # noqa: PTH100, PTH111
        return next(filter(_exists, places), value)

    return {
        key: absolute(key, node) if key in ("data", "split", "also_test") else node
        for key, node in config.items()
    }


def first_weights(init_from: str) -> Path:
    """The file that `init_from=` means: itself, the best.ckpt of a run's folder, or the shipped one."""
    path = CHECKPOINTS / "beatnet.ckpt" if init_from == "shipped" else Path(init_from).expanduser().absolute()
    path = path / "best.ckpt" if path.is_dir() else path
    if not path.is_file():
        raise AfdlError(
            f"init_from={init_from}: there is no {path}. Give a finished run, a .ckpt file or shipped."
        )
    return path


def _substituted(node: Any, pattern: str, replacement: str) -> Any:
    if isinstance(node, Mapping):
        return {key: _substituted(value, pattern, replacement) for key, value in node.items()}
    if isinstance(node, list):
        return [_substituted(item, pattern, replacement) for item in node]
    return re.sub(pattern, replacement, node) if isinstance(node, str) else node


def _with_path_quoted(override: str, multirun: bool) -> str:
    key, _, value = override.partition("=")
    if not _PATH_KEY.fullmatch(key) or value in ("", "null"):
        return override
    if _exists(value):
        return f"{key}={quoted(value)}"
    parsed = _parsed(override)
    # Written for Hydra already: with its quotes, its escapes or one of its functions.
    if parsed and re.search(r"^['\"]|\\|^(choice|range|sort|shuffle|str)\(", value):
        return override
    paths = [value] if key.startswith("hydra.") else _split_at_commas(value)
    if not multirun and not all(map(_exists, paths)):
        paths = [value]
    return f"{key}={','.join(map(_quoted, paths))}"


def _split_at_commas(value: str) -> list[str]:
    """The longest run of pieces that is the name of a file stays together."""
    pieces, paths = re.split(r",(?![^{]*\})", value), []
    while pieces:
        count = next((n for n in range(len(pieces), 1, -1) if _exists(",".join(pieces[:n]))), 1)
        paths.append(",".join(pieces[:count]))
        del pieces[:count]
    return paths


def _quoted(text: str) -> str:
    parsed = _parsed(f"key={text}")
    is_kept = parsed is not None and not parsed.is_sweep_override() and parsed.value() == text
    return text if is_kept else QuotedString(text, Quote.single).with_quotes()


def _parsed(override: str) -> Override | None:
    try:
        return OverridesParser.create().parse_overrides([override])[0]
    except HydraException:
        return None


def _exists(path: str) -> bool:
    """Unlike pathlib's, these never raise."""
    return os.path.exists(os.path.expanduser(path))  # noqa: PTH110, PTH111
