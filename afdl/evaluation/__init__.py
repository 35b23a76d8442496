"""Metrics, thresholds, episode scores and plots."""
