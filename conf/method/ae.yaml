# docs/reference/settings.md
_target_: lumishape.Autoencoder
loss: equal  # equal, weighted, sequential
estimator: exact  # exact, sampled
unbiased_gradient: true  # sampled: the score function, not straight-through Gumbel-softmax
batch_size: 2000  # sampled
temperature: 1.0  # sampled
init: race  # race, search, zf, random
starts: null  # that are raced; null: by the problem
race_steps: null  # null: by the problem, or in proportion to steps
demodulator: guided  # guided, plain
sampler: null  # a torch module of your own, like demodulator
encoder: null  # likewise, from symbols to drives, for transmitter=nonlinear
hidden: 256
snr_range: null  # such as [45,80]: one model for the whole range
steps: null  # of training, after any race; null: by the problem
learning_rate: 0.002
decay: true
draws: null  # channels per step; null: 8 to 64, by the problem
validation_draws: 2048
optimizer: null  # such as {_target_: torch.optim.AdamW, _partial_: true}; null: Adam
scheduler: null  # likewise, from torch.optim.lr_scheduler
threads: 1
trainer:  # arguments of lightning.Trainer
  accelerator: cpu
  devices: 1
  enable_progress_bar: true
  max_time: null  # such as 00:01:30:00; the same command then goes on
  callbacks: []  # each with a _target_
