# @package _global_
# The strongest baseline without shaping for a binary code: uniform PAM, with the best power of two for each user.
defaults:
  - override /method: gradient
label: Best orders, no shaping
shaping: uniform
order: best
