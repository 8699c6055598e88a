# @package _global_
# General precoding over many placements, with a short search in each.
defaults:
  - override /method: gradient
label: General
placements: 1000
method:
  starts: 12
  rounds: 1
  iterations: 150
