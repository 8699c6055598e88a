# @package _global_
# A table with equally likely symbols.
defaults:
  - override /method: gradient
label: Nonlinear
transmitter: nonlinear
shaping: uniform
