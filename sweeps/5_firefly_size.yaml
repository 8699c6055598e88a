# @package _global_
# Five seeds at each point.
defaults:
  - override /method: fa
M: 8
snr_db: 60
study:
  name: 5_firefly_size
  title: FA against its population and generations
  x: method.population
  figures: [rates]
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      method.generations: 10,20,30
      method.population: 5,10,20,40,80,120
      seed: range(5)
