# @package _global_
# The strongest baseline without shaping: uniform PAM, with the best number of levels for each user.
defaults:
  - override /method: gradient
label: Best orders, no shaping
shaping: uniform
order: any
