"""WFDB records: header, signal and annotations."""
