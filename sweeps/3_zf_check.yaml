# @package _global_
# The first placements of 3_rate_vs_users, by its fast solver and by ZF-AO.
M: 4
snr_db: 60
num_leds: 9
compare: false
study:
  name: 3_zf_check
  title: The fast ZF solver against ZF-AO
  x: num_users
  figures: [rates]
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      experiment: placed_zf,zf_ao
      placements: 20
      shaping: pcs,uniform
      num_users: range(2,10)
