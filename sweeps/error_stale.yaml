# @package _global_
# docs/background/findings.md
M: 8
eval_error:
  pose: null
  body: false
  body_height: 1.75
  bystanders: 0
  speed: 1.0
  interval: 0.5
study:
  name: error_stale
  title: "Reports every half second, at 1 m/s"
  metrics: [receiver_sum_rate]
  figures: [rates]
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      experiment: for_law,for_estimate,for_small_ball,for_large_ball
      receiver: informed,fixed
