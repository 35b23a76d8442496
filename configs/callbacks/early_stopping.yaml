# Takes the place of the run's own, to reach its other arguments.
early_stopping:
  _target_: pytorch_lightning.callbacks.EarlyStopping
  monitor: ${monitor}
  mode: null  # null is the way in which a loss, or else a metric, gets better
  patience: null  # null is the run's
  min_delta: 0.0
  check_on_train_epoch_end: false
