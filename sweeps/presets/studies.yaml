# The sweeps that lumishape-study runs.
paper:
  - 1_rate_vs_snr
  - 2_pmfs
  - 3_rate_vs_users
  - 3_zf_check
  - 4_convergence
  - 5_firefly_size
  - 6_autoencoder_losses
  - 7_robust_vs_snr
  - 8_robust_vs_alpha
beyond:
  - outage
  - fairness
  - rate_region
  - shaping
  - link
  - robust_gradient
  - access_vs_snr
  - access_vs_distance
  - access_vs_alpha
  - access_regions
  - nonlinear_vs_snr
  - nonlinear_close_users
  - nonlinear_vs_users
  - nonlinear_vs_alpha
  - nonlinear_in_the_hand
  - dimming
  - dimming_delivered
  - delivered
  - hardware_vs_symbol_rate
  - hardware_vs_bandwidth
  - hardware_stages
  - error_sitting
  - error_walking
  - error_shadows
  - error_stale
  - walk
suite:
  - suite
