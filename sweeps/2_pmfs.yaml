# @package _global_
# The gradient method stands in for FA, whose PMFs are noisy.
M: 8
study:
  name: 2_pmfs
  title: Optimal PMFs and user rates
  x: snr_db
  figures: [pmfs, user_rates]
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      experiment: general,zf_ao
      shaping: pcs,uniform
      snr_db: 50,60,65,70
