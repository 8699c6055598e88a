# @package _global_
# The gradient method with transmitter=nonlinear.
defaults:
  - override /method: gradient
label: Nonlinear
transmitter: nonlinear
