# @package _global_
# The published network on a laptop's budget. The paper's own recipe is experiment=afibnet_paper.
model:
  name: afibnet
  part: magnitude  # or phase, or both
  stride_s: 1.0  # overlapping segments give the scarce AF recordings more to teach
  every_lead: true
  optimizer: adam
  learning_rate: 2.0e-3

trainer:
  max_epochs: 10

examples:
  batch_size: 64
  per_epoch: 16384
  per_validation: 2048
  per_record: 26  # all of a 30 s strip
