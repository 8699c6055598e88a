# @package _global_
# The autoencoder as the paper describes it, with none of our additions.
defaults:
  - paper_estimator
  - _self_
method:
  loss: weighted
  demodulator: plain
  init: random
  steps: 5000
