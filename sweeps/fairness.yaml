# @package _global_
# docs/background/findings.md
defaults:
  - override /method: gradient
study:
  name: fairness
  title: The sum rate against the least user rate
  x: snr_db
  metrics: [min_user_rate, sum_rate]
  figures: [rates, user_rates]
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      objective: mean,max_min
      snr_db: 45,50,55,60,65
