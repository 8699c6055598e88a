# docs/configuration.md explains every key.
defaults:
  - common
  - _self_
  - method: ae
  - channel: room
  - logger: wandb
  - experiment: null
  - sweeps: null

shaping: pcs  # pcs, uniform, geometric, joint
objective: mean  # mean, outage, max_min
weights: null  # one per user, for objective=mean
outage_level: 0.05

M: 16
snr_db: 65  # 10·log10(A/σ)
num_leds: 4
num_users: 2
placements: 1  # above 1, average over random user positions
seed: 0

alpha: 0.0  # the channel error that the design is made for
eval_alpha: ${alpha}
eval_draws: 2000
error:
  shape: ball  # ball, sphere
  clip: false
  distance: 0.0  # metres moved since the channel was reported
  tilt_deg: 0.0
eval_error:
  shape: ${error.shape}
  clip: ${error.clip}
  distance: ${error.distance}
  tilt_deg: ${error.tilt_deg}

study:  # hints for the report; it guesses what is left out
  name: null
  title: null
  x: null
  panels: null
  metrics: null
  figures: null

hydra:
  job:
    name: train
  searchpath:
    - file://${oc.env:LUMISHAPE_HOME,.}  # holds sweeps/
  help:
    header: |
      Design a precoder and symbol probabilities. Give KEY=VALUE, and -m to sweep KEY=A,B.
