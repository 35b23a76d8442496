# @package _global_
# The paper's own recipe is experiment=dwt_svm_paper, and its grid experiment=dwt_svm_grid.
model:
  name: dwt_svm
  order: 2  # db2
  level: 4
  duration_s: 5.0
  cost: 1.0  # the SVM's C

examples:
  batch_size: 512
  negatives: [normal]
  per_epoch: 6000
