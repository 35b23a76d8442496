"""Recordings, and a reader for each file format."""
