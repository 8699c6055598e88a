# @package _global_
# One autoencoder for 45 to 80 dB.
defaults:
  - override /method: ae
method:
  snr_range: [45, 80]
