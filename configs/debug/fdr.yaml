# @package _global_
# One batch of training, validation and test.
trainer:
  fast_dev_run: true
  limit_test_batches: 1
