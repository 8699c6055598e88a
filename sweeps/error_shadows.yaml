# @package _global_
# docs/background/findings.md
M: 8
eval_error:
  pose: null
  body: false
  body_height: 1.75
  bystanders: 8
  speed: 0.0
  interval: 0.0
study:
  name: error_shadows
  title: "Eight bystanders"
  metrics: [receiver_sum_rate]
  figures: [rates]
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      experiment: for_law,for_estimate,for_small_ball,for_large_ball
      receiver: informed,fixed
