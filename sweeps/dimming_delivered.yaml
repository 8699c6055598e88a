# @package _global_
# docs/background/findings.md
M: 8
decoder: bit
order: best
compare: false
link:
  code: ldpc
study:
  name: dimming_delivered
  title: Bits that an LDPC-coded link delivers from dimmed lamps
  x: dimming
  panels: [snr_db]
  metrics: [link.delivered_sum_rate]
  figures: [rates]
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      experiment: dimmed_table,dimmed_levels,dimmed_swing,pulses
      snr_db: 60,65
      dimming: 0.1,0.3
