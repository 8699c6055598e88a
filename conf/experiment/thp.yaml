# @package _global_
# The gradient method with transmitter=nonlinear, as a baseline.
defaults:
  - override /method: gradient
label: Tomlinson-Harashima
transmitter: nonlinear
method:
  precoding: thp
