"""The Lightning callbacks of every run."""

from afdl.training.callbacks.best import KeepBest as KeepBest
from afdl.training.callbacks.checkpoints import SafeCheckpoints as SafeCheckpoints
from afdl.training.callbacks.divergence import StopOnNan as StopOnNan
