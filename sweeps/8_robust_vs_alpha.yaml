# @package _global_
# Each robust design is trained for the error that it is evaluated under.
method:
  steps: 800
study:
  name: 8_robust_vs_alpha
  title: Robust against non-robust autoencoders over the error
  x: eval_alpha
  panels: [method.receiver]
  metrics: [receiver_sum_rate]
  figures: [rates]
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      experiment: robust,non_robust
      method.receiver: informed,fixed
      num_leds: 4,9
      eval_alpha: 0.1,0.2,0.3,0.4,0.5
