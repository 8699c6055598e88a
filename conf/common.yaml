# Shared by train.yaml and evaluate.yaml.
defaults:
  - hydra/setup: lumishape
  - _self_

label: null  # names this run's curve in reports
rerun: false  # do a finished job again
metrics: null  # your own: +metrics.NAME._target_=your.function

link:
  enabled: false
  block_length: 1024
  target_errors: 1000
  min_blocks: 64
  max_blocks: 1000
  bias: 0.5
  max_drive: 1.0
  code: none  # none, ldpc
  frame_bits: 8192  # coded bits per frame
  frames: 300  # that confirm a rate
export: false  # write design.mat and design.npz

coverage:
  enabled: false
  user: 1
  points: 15
  redesign: true

walk:
  enabled: false
  reports: 48
