# @package _global_
# Pure end-to-end learning: no race, no closed-form detector, and only drawn symbols and noise.
defaults:
  - override /method: ae
method:
  init: random
  demodulator: plain
  estimator: sampled
