"""Train, compare and run atrial-fibrillation detectors on ECG."""
