# @package _global_
# What Kong et al. 2021 propose: intervals from their wavelet R peaks on AFDB, whose signals it needs.
# Their comparison: -m experiment=rr_features_paper model.classifier=tree,knn,svm
defaults:
  - override /model: rr_features
  - override /beats: wavelet
  - override /data: afdb

model:
  classifier: svm
  annotated: false
