"""Scoring a trained model: predictions, metrics, the audit and `afdl evaluate`."""
