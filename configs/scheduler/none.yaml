# A constant rate.
_target_: afdl.training.fitting.optimizers.constant
