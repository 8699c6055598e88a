# @package _global_
# The gradient method with zero forcing: a fast stand-in for ZF-AO.
defaults:
  - override /method: gradient
label: ZF
method:
  precoding: zf
