# For `wandb sweep`: robust autoencoders over the channel error, for both receivers.
program: train.py
project: lumishape
method: grid
metric: {name: mean_sum_rate, goal: maximize}
parameters:
  alpha: {values: [0.1, 0.2, 0.3, 0.4, 0.5]}
  receiver: {values: [fixed, informed]}
command: ["${env}", "${interpreter}", "${program}", "${args_no_hyphens}"]
