# @package _global_
# docs/background/findings.md
defaults:
  - override /method: gradient
M: 8
link:
  enabled: true
study:
  name: link
  title: Real bits over the designs
  x: snr_db
  figures: [link]
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      shaping: pcs,uniform
      snr_db: 55,60,65,70
