# @package _global_
# docs/reproduction.md: what robustness gains for the informed receiver when the search is global.
defaults:
  - override /method: gradient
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
      experiment: robust,non_robust
      snr_db: range(45,81,5)
