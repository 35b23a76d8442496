_target_: torch.optim.lr_scheduler.StepLR
step_size: 5
gamma: 0.1
interval: epoch
