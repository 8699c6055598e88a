# @package _global_
# docs/background/findings.md
defaults:
  - override /hardware: white_led
M: 8
study:
  name: hardware_vs_symbol_rate
  title: Mbit/s against the symbol rate, for a receiver of four stages
  x: hardware.symbol_rate
  panels: [hardware.bandwidth]
  figures: [rates]
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      experiment: nonlinear,linear
      hardware.bandwidth: 3e6,20e6
      hardware.symbol_rate: 10e6,20e6,40e6,80e6,160e6,320e6
