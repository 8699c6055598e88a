# @package _global_
# docs/background/leaderboard.md
compare: false  # the suite holds the rivals' rates
study:
  name: suite
  title: The suite
  figures: []
hydra:
  mode: MULTIRUN
  sweep:
    subdir: ${hydra.runtime.choices.method}/${hydra.job.override_dirname}  # so that entrants gather in one folder
  job:
    config:
      override_dirname:
        exclude_keys: [sweeps, method, logger, logger.mode, logger.project, logger.entity, logger.group, logger.tags]
  sweeper:
    params:
      problem: >-
        paper, paper_60, weak, strong, unshaped, any_order, one_user, geometric, close, close_rsma, noma,
        three_users, four_users, six_users, nine_users, hall, fair, weighted, bitwise, dimmed, unevenly_dimmed,
        small_ball, large_ball, outage, sitting, walking, shadows, moved, table, close_table, three_table,
        dimmed_table, robust_table, nine_nonlinear, secret, jammed, robust_secret, floors
