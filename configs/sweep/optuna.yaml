# @package _global_
# Searches for the highest `rank_by` on validation data. Add to the search on the command line, as in
# 'model.learning_rate=tag(log,interval(1e-4,1e-2))'; a plain value, as in wavelet=sym4, fixes a key.
defaults:
  - override /hydra/sweeper: optuna

hydra:
  mode: MULTIRUN
  sweeper:
    direction: maximize
    study_name: afdl  # with storage=sqlite:///study.db, the same command carries this study on
    n_trials: 20
    n_jobs: 1
    sampler:
      seed: 0
    params:
      wavelet: choice(haar, db2, db3, db4, sym4, coif2, bior3.5)
      examples.batch_size: choice(32, 64, 128)
