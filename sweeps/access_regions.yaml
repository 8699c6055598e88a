# @package _global_
# docs/background/findings.md
channel:
  users: [[0.5, -0.6, 0.5], [1.6, 0.4, 0.5]]
study:
  name: access_regions
  title: Two-user rate regions under multiple access
  figures: [region]
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      experiment: rsma,linear,noma,time_sharing
      weights: "[0,1],[0.2,0.8],[0.35,0.65],[0.45,0.55],[0.49,0.51],[0.51,0.49],[0.55,0.45],[0.65,0.35],[0.8,0.2],[1,0]"
