"""Moved to `afdl.detection.examples.resampled`."""

from afdl.detection.examples.resampled import PIECE, Resampled, detect_beats_s, readable_spans

__all__ = ["PIECE", "Resampled", "detect_beats_s", "readable_spans"]
