"""Training ECG built from real beats: new rhythms, leads and noise for the people on one side of a split."""
