_target_: torch.optim.AdamW
lr: null  # null is the model's learning rate
weight_decay: 0.01
