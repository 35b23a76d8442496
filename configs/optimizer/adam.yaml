_target_: torch.optim.Adam
lr: null  # null is the model's learning rate
weight_decay: 0.0
