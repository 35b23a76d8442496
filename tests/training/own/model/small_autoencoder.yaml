# @package _global_
model: {name: small_autoencoder, learning_rate: 0.01}
trainer: {max_epochs: 2, precision: 32, accelerator: cpu}
examples: {negatives: [normal], batch_size: 16}
