# For `wandb sweep`: a search over the firefly's settings.
program: train.py
project: lumishape
method: bayes
run_cap: 50
metric: {name: sum_rate, goal: maximize}
parameters:
  method.population: {min: 10, max: 120}
  method.gamma: {min: 0.1, max: 10.0, distribution: log_uniform_values}
  method.zeta0: {min: 0.7, max: 0.98}
command: ["${env}", "${interpreter}", "${program}", method=fa, M=8, snr_db=60, "${args_no_hyphens}"]
