# @package _global_
# The autoencoder with the weighted loss, from a closed-form start.
defaults:
  - override /method: ae
label: AE, weighted
method:
  loss: weighted
  init: zf
