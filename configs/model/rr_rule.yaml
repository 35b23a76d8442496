# @package _global_
defaults:
  - override /beats: local_max

model:
  name: rr_rule
  limit: 0.2  # a relative interval beyond this is irregular
  count: 32  # intervals in an example
  beats: ${beats.method}
  annotated: true  # false finds the beats even where a record has annotated ones

examples:
  batch_size: 1024
