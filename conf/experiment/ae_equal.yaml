# @package _global_
# The autoencoder with the equal loss, from a closed-form start.
defaults:
  - override /method: ae
label: AE, equal
method:
  loss: equal
  init: zf
