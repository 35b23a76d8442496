# @package _global_
model:
  name: rr_features
  classifier: boosted  # or tree, knn, svm
  count: 32  # intervals in an example
  depth: 5  # for tree and boosted
  trees: 200  # for boosted
  neighbours: 25  # for knn
  cost: 1.0  # for svm
  beats: ${beats.method}
  annotated: true  # false finds the beats even where a record has annotated ones

examples:
  batch_size: 512
  per_epoch: 12000
