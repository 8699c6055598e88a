# @package _global_
# The autoencoder as the paper describes it; docs/background/paper.md lists what we had to add.
defaults:
  - paper_estimator
  - _self_
method:
  loss: weighted
  demodulator: plain
  init: random
  steps: 5000
