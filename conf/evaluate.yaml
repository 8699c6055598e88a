# A key left at null keeps the value with which the saved run was evaluated.
defaults:
  - common
  - _self_
  - logger: wandb

ckpt: ???  # a checkpoint, a result.json or a run folder

alpha: null  # the channel error to evaluate under
snr_db: null
seed: null
eval_draws: null
outage_level: null
error:
  shape: null
  clip: null
  distance: null
  tilt_deg: null

hydra:
  job:
    name: evaluate
  help:
    header: |
      Score a saved design: ckpt=PATH [alpha=...] [snr_db=...]
