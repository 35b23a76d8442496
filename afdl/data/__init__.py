"""Databases, downloads, simulation, splits, the cache and the DataModule."""
