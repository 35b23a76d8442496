# @package _global_
# The same three batches again and again: the training loss should fall far.
trainer:
  max_epochs: 20
  overfit_batches: 3
monitor: null
