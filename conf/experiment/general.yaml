# @package _global_
# The gradient method with general precoding.
defaults:
  - override /method: gradient
label: General
