"""The types of example that a model can ask for. This folder cuts and scores them, and needs no torch."""

from dataclasses import dataclass

from afdl.errors import AfdlError
from afdl.settings import check_range
from afdl.signal.beats import METHODS

EXAMPLE_RATE_HZ = 250
"""Every example is cut from ECG at this rate."""


@dataclass(frozen=True, kw_only=True)
class _OnBeats:
    beats: str = "pan_tompkins"
    """The detector that finds R peaks."""
    annotated: bool = True
    """Prefer annotated beats in training and scoring. A record with no signal always uses its annotations."""

    def __post_init__(self) -> None:
        if self.beats not in list(METHODS):
            raise AfdlError(
                f"beats={self.beats} is not a beat detector. Choose one of: {', '.join(METHODS)}."
            )


@dataclass(frozen=True)
class BeatWindows(_OnBeats):
    """`length` samples with an R peak at `length // 2`, and `neighbours` intervals on each side of it.

    Example:
        >>> BeatWindows(256, beats="afdl").length / EXAMPLE_RATE_HZ
        1.024
    """

    length: int = 256
    neighbours: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        check_range("the window length", self.length, 8, 4096)
        check_range("neighbours", self.neighbours, 0, 128)


@dataclass(frozen=True)
class IntervalSequences(_OnBeats):
    """`count` intervals within one rhythm, every `stride` beats. These need beats and no signal.

    A rhythm that has fewer than `count` intervals, and at least `least`, gives one example padded with NaN.

    Example:
        >>> IntervalSequences(count=64, stride=8).least
        5
    """

    count: int = 32
    stride: int = 16
    least: int = 5

    def __post_init__(self) -> None:
        super().__post_init__()
        check_range("the count of intervals", self.count, 2, 1024)
        check_range("stride", self.stride, 1, self.count)
        check_range("least", self.least, 1, self.count)


@dataclass(frozen=True)
class Segments:
    """`duration_s` of ECG wholly within one rhythm, every `stride_s` (by default end to end).

    Example:
        >>> Segments(duration_s=10.0, stride_s=1.0).length
        2500
    """

    duration_s: float = 5.0
    stride_s: float | None = None
    every_lead: bool = False
    """Train and score on each lead on its own, where a record has several."""

    def __post_init__(self) -> None:
        check_range("the segment duration", self.duration_s, 0.5, 120.0)
        if self.stride_s is not None:
            check_range("stride_s", self.stride_s, 0.1, float(self.duration_s))

    @property
    def length(self) -> int:
        return round(self.duration_s * EXAMPLE_RATE_HZ)


@dataclass(frozen=True)
class TrackCells:
    """Cells of time read off the model's own `track` of whole recordings. Nothing is cached or cut.

    The model supplies its own batches, and keeps the threshold that its tracks state.

    Example:
        >>> TrackCells().duration_s
        5.0
    """

    duration_s: float = 5.0

    def __post_init__(self) -> None:
        check_range("the cell duration", self.duration_s, 0.5, 120.0)


CutExampleType = BeatWindows | IntervalSequences | Segments
ExampleType = CutExampleType | TrackCells
