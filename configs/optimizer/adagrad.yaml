_target_: torch.optim.Adagrad
lr: null  # null is the model's learning rate
weight_decay: 0.0
