# @package _global_
# docs/background/findings.md
defaults:
  - override /method: gradient
compare: all
study:
  name: shaping
  title: Geometric and probabilistic shaping
  x: snr_db
  panels: [M]
  figures: [rates]
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      M: 4,8
      shaping: joint,pcs,geometric,uniform
      snr_db: 50,55,57.5,60,62.5,65
