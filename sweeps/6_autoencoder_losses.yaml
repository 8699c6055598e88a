# @package _global_
# No channel error.
study:
  name: 6_autoencoder_losses
  title: The three autoencoder losses against FA and ZF-AO
  x: snr_db
  figures: [rates]
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      experiment: ae_weighted,ae_equal,ae_sequential,fa,zf_ao
      snr_db: range(45,81,5)
