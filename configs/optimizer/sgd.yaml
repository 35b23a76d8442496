_target_: torch.optim.SGD
lr: null  # null is the model's learning rate
momentum: 0.9
weight_decay: 0.0
