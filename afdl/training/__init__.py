"""The Hydra entry point, callbacks and export."""
