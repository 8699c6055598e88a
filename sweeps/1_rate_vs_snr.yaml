# @package _global_
# The paper's four schemes, and the strongest baseline without shaping.
study:
  name: 1_rate_vs_snr
  title: Sum rate against A/σ
  x: snr_db
  panels: [M]
  figures: [rates, room]
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      M: 8,16
      experiment: fa,fa_uniform,zf_ao,zf_ao_uniform,any_order
      snr_db: range(45,81,5)
