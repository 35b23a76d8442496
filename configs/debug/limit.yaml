# @package _global_
# Three short epochs.
trainer:
  max_epochs: 3
  limit_train_batches: 4
  limit_val_batches: 2
  limit_test_batches: 4
