"""From a command line to Hydra's jobs and sweeps."""
