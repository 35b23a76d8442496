"""Train, compare and run atrial-fibrillation detectors on ECG. Research software, not a medical device."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from afdl.errors import AfdlError
from afdl.version import __version__

if TYPE_CHECKING:
    from afdl.api import detect, load_detector
    from afdl.detection.result import Result
    from afdl.records.reading import read
    from afdl.records.recording import Recording
    from afdl.signal.beats import find_beats

__all__ = ["AfdlError", "Recording", "Result", "__version__", "detect", "find_beats", "load_detector", "read"]

# Loaded on first use, so that each command pays only for the libraries it needs.
_HOMES = {
    "Recording": "afdl.records.recording",
    "Result": "afdl.detection.result",
    "detect": "afdl.api",
    "find_beats": "afdl.signal.beats",
    "load_detector": "afdl.api",
    "read": "afdl.records.reading",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'afdl' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
