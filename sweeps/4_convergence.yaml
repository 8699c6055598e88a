# @package _global_
# A step is a generation of FA or an outer iteration of ZF-AO.
snr_db: 70
study:
  name: 4_convergence
  title: Convergence
  figures: [convergence]
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      experiment: fa,zf_ao_cold
