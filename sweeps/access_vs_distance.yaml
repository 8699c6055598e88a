# @package _global_
# docs/background/findings.md
user_distance: 1.0
channel:
  users: [[0.0, -0.6, 0.5], ["${user_distance}", -0.6, 0.5]]
study:
  name: access_vs_distance
  title: Multiple access against the distance between two users
  x: user_distance
  figures: [rates]
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      experiment: rsma,linear,noma,time_sharing
      user_distance: 0.1,0.4,0.8,1.2,1.6,2.0,2.4
