"""Many files through the detector: what to do for each, where its outputs go, and the processes."""
