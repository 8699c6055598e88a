# @package _global_
# The gradient method with transmitter=nonlinear, as a baseline.
defaults:
  - override /method: gradient
label: Clipped linear
transmitter: nonlinear
method:
  precoding: clipped
