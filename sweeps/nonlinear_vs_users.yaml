# @package _global_
# docs/background/findings.md
M: 4
snr_db: 60
placements: 12
compare: false
certify: true
study:
  name: nonlinear_vs_users
  title: Nonlinear transmitters against the number of users
  x: num_users
  figures: [rates]
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      experiment: nonlinear,thp,clipped,rsma,linear,textbook_nonlinear,textbook
      num_users: 2,3,4
