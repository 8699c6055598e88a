# @package _global_
# docs/background/findings.md
defaults:
  - override /hardware: white_led
M: 8
study:
  name: hardware_vs_bandwidth
  title: Mbit/s against the LED's bandwidth, at the best symbol rate up to 200 MBd, for a receiver of four stages
  x: hardware.bandwidth
  figures: [rates]
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      experiment: nonlinear,linear
      hardware.bandwidth: 1e6,3e6,10e6,30e6,100e6
