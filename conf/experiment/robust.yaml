# @package _global_
# A design for the error that it is evaluated under.
label: Robust
alpha: ${eval_alpha}
eval_alpha: 0.5
