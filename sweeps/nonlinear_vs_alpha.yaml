# @package _global_
# docs/background/findings.md
M: 8
compare: false
study:
  name: nonlinear_vs_alpha
  title: Nonlinear transmitters under channel error
  x: alpha
  metrics: [mean_sum_rate]
  figures: [rates]
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      experiment: nonlinear,thp,clipped,rsma,linear,textbook_nonlinear,textbook
      alpha: 0.0,0.2,0.5
