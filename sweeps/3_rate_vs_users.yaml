# @package _global_
# Each job averages over random placements.
M: 4
snr_db: 60
num_leds: 9
compare: false
study:
  name: 3_rate_vs_users
  title: Sum rate against the number of users
  x: num_users
  figures: [rates]
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      experiment: placed_general,placed_zf
      shaping: pcs,uniform
      num_users: range(2,10)
