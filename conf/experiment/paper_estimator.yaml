# @package _global_
# The paper's sampled estimator. Add method.unbiased_gradient=true to correct its bias.
defaults:
  - override /method: ae
receiver: fixed
method:
  init: zf
  estimator: sampled
  unbiased_gradient: false
  batch_size: 10000
  learning_rate: 1.0e-4
  temperature: 1.0
  decay: false
