"""Text tables of ECG samples or RR intervals, from any device or spreadsheet."""
