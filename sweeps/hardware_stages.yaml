# @package _global_
# docs/background/findings.md
defaults:
  - override /hardware: white_led
M: 8
study:
  name: hardware_stages
  title: Mbit/s against the receiver's stages, for the paper's two users and three other pairs
  x: hardware.stages
  figures: [rates]
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      experiment: linear
      channel.users: "[[0.5,-0.6,0.5],[-2.25,2.2,0.5]],[[0.5,-0.6,0.5],[1.6,0.4,0.5]],[[-1.1,0.9,0.5],[1.4,-0.5,0.5]],[[1.2,1.2,0.5],[2.3,2.3,0.5]]"
      hardware.stages: 1,2,4,8,inf
