# A logger's save_dir is the run's folder, unless it is given. Several at once: 'logger=[tensorboard,csv]'
tensorboard:
  _target_: pytorch_lightning.loggers.TensorBoardLogger
  name: ""
  version: ""
  default_hp_metric: false
