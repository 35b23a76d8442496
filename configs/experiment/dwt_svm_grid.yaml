# @package _global_
# The 10 x 10 grid of Mandala et al. 2023, on any data, ending in a heat map: -m experiment=dwt_svm_grid
defaults:
  - override /model: dwt_svm

examples:
  per_epoch: 1024
  per_record: 1

plots: false

hydra:
  sweeper:
    params:
      model.order: range(1,11)
      model.level: range(1,11)
