# @package _global_
# A design for the worst draws of the error that it is evaluated under.
defaults:
  - override /method: gradient
label: Outage
objective: outage
alpha: ${eval_alpha}
eval_alpha: 0.5
