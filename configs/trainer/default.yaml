# Lightning's own arguments; null keeps Lightning's default. Add any other with +trainer.NAME=VALUE.
accelerator: auto  # a GPU when there is one
devices: 1
num_nodes: 1
strategy: auto
precision: auto  # bf16-mixed where the hardware has it, else 32
max_epochs: 10
min_epochs: null
max_steps: null
min_steps: null
max_time: null  # seconds, or DD:HH:MM:SS
limit_train_batches: null
limit_val_batches: null
limit_test_batches: null
overfit_batches: null
fast_dev_run: null
val_check_interval: null
check_val_every_n_epoch: null
num_sanity_val_steps: 0
log_every_n_steps: 20
accumulate_grad_batches: null
gradient_clip_val: null
gradient_clip_algorithm: null
sync_batchnorm: null
deterministic: null
benchmark: null
detect_anomaly: null
profiler: null
logger: true
enable_checkpointing: true
enable_progress_bar: true
enable_model_summary: false
