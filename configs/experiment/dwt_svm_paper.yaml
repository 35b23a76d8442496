# @package _global_
# Mandala et al. 2023: 264 pieces of AFDB's AF and as many of NSRDB, in five folds that ignore who is who.
# All five: -m experiment=dwt_svm_paper split.fold=0,1,2,3,4. It needs the signals of both databases.
defaults:
  - override /model: dwt_svm
  - override /data: nsrdb_afdb
  - override /split: paper

model:
  order: 2
  level: 4
  duration_s: 30.0  # the paper takes whole episodes, of any length

split:
  folds: 5

examples:
  per_training: 211  # four fifths of 264
  per_epoch: null
  balanced_scoring: true
