# @package _global_
# One epoch on the CPU in float32, stopping at the operation that first gives a NaN.
trainer:
  max_epochs: 1
  accelerator: cpu
  devices: 1
  precision: 32
  detect_anomaly: true
