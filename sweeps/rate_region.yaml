# @package _global_
# docs/background/findings.md
defaults:
  - override /method: gradient
snr_db: 60
study:
  name: rate_region
  title: The two-user rate region
  figures: [region]
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      shaping: pcs,uniform
      weights: "[0,1],[0.1,0.9],[0.2,0.8],[0.3,0.7],[0.35,0.65],[0.4,0.6],[0.45,0.55],[0.5,0.5],[0.55,0.45],[0.6,0.4],[0.65,0.35],[0.7,0.3],[0.8,0.2],[0.9,0.1],[1,0]"
