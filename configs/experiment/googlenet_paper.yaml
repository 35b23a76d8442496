# @package _global_
# Mika and Komorowski 2024, on the images and the split of afibnet_paper. It needs the signals of AFDB,
# the ImageNet weights and, in practice, a GPU.
defaults:
  - override /model: googlenet
  - override /data: afdb
  - override /split: paper

model:
  stride_s: 5.0
  optimizer: sgd
  learning_rate: 1.0e-4

trainer:
  max_epochs: 60
patience: null

examples:
  batch_size: 32
  per_training: 6300
  per_epoch: null
  per_validation: 1800
  per_record: null
  balanced_scoring: true
