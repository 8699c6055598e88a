# @package _global_
# docs/background/findings.md
M: 8
compare: false
error:
  pose: sitting
  body: true
  body_height: 1.25
study:
  name: nonlinear_in_the_hand
  title: Nonlinear transmitters for a seated user's device
  metrics: [mean_sum_rate]
  figures: [rates]
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      experiment: nonlinear,thp,clipped,rsma,linear,textbook_nonlinear,textbook
