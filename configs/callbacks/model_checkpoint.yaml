# Further training states, in the run's checkpoints/ folder.
model_checkpoint:
  _target_: pytorch_lightning.callbacks.ModelCheckpoint
  monitor: ${monitor}
  mode: null  # null is the way in which a loss, or else a metric, gets better
  save_top_k: 3  # -1 keeps every epoch
