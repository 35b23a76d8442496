"""Train, compare and run atrial-fibrillation detectors on ECG. Research software, not a medical device."""

from typing import TYPE_CHECKING

from afdl import aliases
from afdl.errors import AfdlError as AfdlError
from afdl.lazy import lazy_names
from afdl.version import __version__ as __version__

if TYPE_CHECKING:
    from afdl.api import detect as detect
    from afdl.api import load_detector as load_detector
    from afdl.batch.many import FailedInput as FailedInput
    from afdl.batch.many import detect_many as detect_many
    from afdl.detection.result import Result as Result
    from afdl.records.reading import read as read
    from afdl.records.recording import Recording as Recording
    from afdl.signal.beats import find_beats as find_beats

__all__, __getattr__, __dir__ = lazy_names(
    __name__,
    {
        "AfdlError": "errors",
        "FailedInput": "batch.many",
        "Recording": "records.recording",
        "Result": "detection.result",
        "__version__": "version",
        "detect": "api",
        "detect_many": "batch.many",
        "find_beats": "signal.beats",
        "load_detector": "api",
        "read": "records.reading",
        "train": "training.launch.api",
    },
)

aliases.install()
