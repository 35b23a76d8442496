_target_: afdl.training.fitting.optimizers.cosine
warm_up: 0.05  # the share of the run in which the rate rises
interval: step
