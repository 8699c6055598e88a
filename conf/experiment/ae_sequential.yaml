# @package _global_
# The autoencoder with the sequential loss, from a closed-form start.
defaults:
  - override /method: ae
label: AE, sequential
method:
  loss: sequential
  init: zf
