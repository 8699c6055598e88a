# @package _global_
# docs/background/findings.md
channel:
  users: [[0.5, -0.6, 0.5], [1.6, 0.4, 0.5]]
study:
  name: access_vs_snr
  title: Multiple access against A/σ
  x: snr_db
  figures: [rates]
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      experiment: rsma,linear,noma,time_sharing
      snr_db: 50,55,57.5,60,62.5,65
