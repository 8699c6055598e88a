# @package _global_
# ZF-AO from equal gains, which shows its convergence.
defaults:
  - override /method: zf_ao
label: ZF-AO
method:
  start: equal
