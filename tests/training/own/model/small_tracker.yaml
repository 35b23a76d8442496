# @package _global_
model: {name: small_tracker}
trainer: {max_epochs: 1}
