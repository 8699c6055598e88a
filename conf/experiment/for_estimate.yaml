# @package _global_
# A design for the reported channel, scored under the error in `eval_error`.
defaults:
  - override /method: gradient
label: Non-robust
