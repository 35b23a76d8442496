# @package _global_
# Arvinti, Isar and Costache: their own R peaks and the 20 % limit. Their records, aftdb, are all AF, so
# normal rhythm at the same rate comes from NSRDB to set the threshold. It needs the signals of both.
defaults:
  - override /model: rr_rule
  - override /beats: local_max
  - override /data: mixed

data:
  name: nsrdb_aftdb
  databases: []
  normal_from: [nsrdb]
  af_from: [aftdb]

model:
  limit: 0.2
  annotated: false
