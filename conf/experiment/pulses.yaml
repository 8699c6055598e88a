# @package _global_
# The textbook's dark and lit symbols, which the coded link sends as pulse positions.
defaults:
  - override /method: textbook
label: Pulse positions
method:
  scheme: on_off
