# @package _global_
# docs/background/findings.md
M: 8
decoder: bit
link:
  code: ldpc
study:
  name: delivered
  title: Bits that an LDPC-coded link delivers
  x: snr_db
  metrics: [link.delivered_sum_rate, bitwise_sum_rate]
  figures: [rates]
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      experiment: bit_shaped,best_order
      snr_db: 55,57.5,60,62.5,65
      seed: 0,1,2
