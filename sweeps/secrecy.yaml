# @package _global_
# docs/background/findings.md
defaults:
  - override /method: gradient
M: 8
study:
  name: secrecy
  title: The secrecy sum rate of the paper's two users, against one eavesdropper and against six
  x: snr_db
  panels: [channel.eavesdroppers]
  figures: [rates]
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      channel.eavesdroppers: "[[1.2,1,0.5]],[[-1.5,-1.5,0.5],[0,-2,0.5],[2,0,0.5],[1.5,1.5,0.5],[0,1,0.5],[-1.5,0,0.5]]"
      access: jamming,linear
      snr_db: 50,55,60,65,70,75
