"""Resampling, cleaning, beat detectors and intervals."""
