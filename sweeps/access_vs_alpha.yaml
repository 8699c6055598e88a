# @package _global_
# docs/background/findings.md
compare: false
study:
  name: access_vs_alpha
  title: Multiple access against the channel error
  x: alpha
  metrics: [mean_sum_rate]
  figures: [rates]
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      experiment: rsma,linear,noma,time_sharing
      alpha: 0,0.2,0.35,0.5
