# @package _global_
# docs/background/paper.md: what robustness gains for the informed receiver when the search is global.
defaults:
  - override /method: gradient
alpha: 0.5
study:
  name: robust_gradient
  title: Robust against non-robust gradient designs, informed receiver
  x: snr_db
  metrics: [mean_sum_rate]
  figures: [rates]
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      snr_db: range(45,81,5)
