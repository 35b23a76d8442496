# @package _global_
# One epoch, and where its time went in fit-profile.txt.
trainer:
  max_epochs: 1
  profiler: simple
