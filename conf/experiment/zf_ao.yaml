# @package _global_
# The paper's design with zero forcing.
defaults:
  - override /method: zf_ao
label: ZF-AO
