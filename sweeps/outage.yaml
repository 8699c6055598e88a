# @package _global_
# docs/background/findings.md
defaults:
  - override /method: gradient
eval_draws: 20000
study:
  name: outage
  title: Outage designs
  x: eval_alpha
  metrics: [outage_sum_rate, mean_sum_rate, worst_found_sum_rate]
  figures: [rates, distribution]
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      experiment: outage,robust,non_robust
      eval_alpha: 0.2,0.3,0.4,0.5
