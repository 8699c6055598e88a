# @package _global_
# The paper's design with general precoding.
defaults:
  - override /method: fa
label: FA
