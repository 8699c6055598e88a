# @package _global_
# docs/background/findings.md
compare: false
walk:
  enabled: true
M: 8
eval_error:
  pose: null
  body: false
  body_height: 1.75
  bystanders: 2
  speed: 1.0
  interval: 0.1
study:
  name: walk
  title: Walking users, with each method charged for its time
  x: eval_error.interval
  metrics: [walk.mean_sum_rate, walk.outage_sum_rate]
  figures: [rates, room]
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      experiment: network_for_law,for_law,for_estimate
      eval_error.interval: 0.02,0.1,0.4,1.0
