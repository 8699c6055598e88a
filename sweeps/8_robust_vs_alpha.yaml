# @package _global_
# Each robust design is trained for the error that it is evaluated under.
alpha: ${eval_alpha}
eval_alpha: 0.5
study:
  name: 8_robust_vs_alpha
  title: Robust autoencoders against the non-robust optimum over the error
  x: eval_alpha
  panels: [receiver]
  metrics: [receiver_sum_rate]
  figures: [rates]
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      receiver: informed,fixed
      num_leds: 4,9
      eval_alpha: 0.1,0.2,0.3,0.4,0.5
