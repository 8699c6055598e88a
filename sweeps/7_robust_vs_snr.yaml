# @package _global_
# Each robust design is trained for the error that it is evaluated under.
alpha: ${eval_alpha}
eval_alpha: 0.5
study:
  name: 7_robust_vs_snr
  title: Robust autoencoders against the non-robust optimum over A/σ
  x: snr_db
  panels: [receiver]
  metrics: [receiver_sum_rate]
  figures: [rates]
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      receiver: informed,fixed
      eval_alpha: 0.1,0.5
      snr_db: range(45,81,5)
