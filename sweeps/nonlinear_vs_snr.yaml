# @package _global_
# docs/background/findings.md
M: 16
compare: false
certify: true
study:
  name: nonlinear_vs_snr
  title: Nonlinear transmitters against A/σ
  x: snr_db
  figures: [rates]
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      experiment: nonlinear,thp,clipped,rsma,linear,textbook_nonlinear,textbook
      snr_db: 50,55,60,65,70
