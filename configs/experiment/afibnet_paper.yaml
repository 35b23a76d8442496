# @package _global_
# Mika and Komorowski 2024: 18,000 balanced images of both leads of AFDB, dealt 70/10/20 at random, so every
# patient is on both sides. split=person shows what that is worth. It needs the signals of AFDB.
defaults:
  - override /model: afibnet
  - override /data: afdb
  - override /split: paper

model:
  high_pass_hz: 0.0
  limit: 0.0
  augment: false
  stride_s: 5.0
  optimizer: sgd
  learning_rate: 0.025  # 0.1 x 32 / 128, which the paper prints as 0.25

trainer:
  max_epochs: 40
  check_val_every_n_epoch: 1
patience: null

examples:
  batch_size: 32
  per_training: 6300
  per_epoch: null
  per_validation: 1800
  per_record: null
  balanced_scoring: true
