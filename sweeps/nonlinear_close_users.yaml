# @package _global_
# docs/background/findings.md
M: 16
channel:
  users: [[0.5, -0.6, 0.5], [1.6, 0.4, 0.5]]
compare: false
certify: true
study:
  name: nonlinear_close_users
  title: Nonlinear transmitters for users 1.5 m apart
  x: snr_db
  figures: [rates, signals]
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      experiment: nonlinear,thp,clipped,rsma,linear,textbook_nonlinear,textbook
      snr_db: 55,60,65
