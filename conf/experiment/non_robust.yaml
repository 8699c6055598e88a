# @package _global_
# A design for the reported channel, evaluated under error.
label: Non-robust
alpha: 0.0
eval_alpha: 0.5
