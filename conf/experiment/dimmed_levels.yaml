# @package _global_
# A precoder with equally likely symbols on moved levels.
defaults:
  - override /method: gradient
label: Linear, lopsided levels
shaping: geometric
