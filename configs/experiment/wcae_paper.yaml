# @package _global_
# Eravcı et al. 2024: 800,000 normal windows of NSRDB, then two balanced tests against its unseen people:
# AFDB's AF (the run's own test) and CinC 2017's AF (test_2). It needs the signals of NSRDB and AFDB.
defaults:
  - override /model: wcae_published
  - override /data: nsrdb_afdb

model:
  length: 256
  kernel_size: 18  # not published: this gives the count of parameters nearest the paper's 514,113
  optimizer: adagrad
  learning_rate: 1.0e-3

trainer:
  max_epochs: 50
patience: 10

examples:
  batch_size: 128
  negatives: [normal]
  per_training: 800000
  per_epoch: null
  per_validation: 80000
  per_record: null
  balanced_scoring: true

also_test:
  test_2: {name: nsrdb_cinc2017, normal_from: [nsrdb], af_from: [cinc2017]}
