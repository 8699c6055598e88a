# @package _global_
# docs/background/findings.md
M: 8
certify: true
study:
  name: dimming
  title: Sum rate against the dimming level
  x: dimming
  panels: [snr_db]
  figures: [rates]
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      experiment: nonlinear,linear
      snr_db: 60,65
      dimming: 0.05,0.1,0.2,0.3,0.5
