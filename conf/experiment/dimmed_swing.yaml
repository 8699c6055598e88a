# @package _global_
# Plain PAM, as dimmed lamps send it today.
defaults:
  - override /method: gradient
label: Swing cut to fit
shaping: uniform
