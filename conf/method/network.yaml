# docs/reference/settings.md
_target_: lumishape.Network
polish: 0  # steps of the gradient solver after the forward pass
snr_range: null  # such as [55,70]: one model for the whole range
alpha_range: null
users_range: null
channels: null  # a file of channels, D×K×N, in place of random placements
axes: null
variable: null
columns: null
hidden: 32
layers: 2
batch_size: 32  # channels per step and device
draws: null  # errors per channel: 4 for the informed receiver, 16 for the fixed one
validation_size: 256
steps: null  # 4000 for two users at one A/σ and alpha, else 10000
learning_rate: 0.006
optimizer: null  # such as {_target_: torch.optim.AdamW, _partial_: true}; null: Adam
scheduler: null  # likewise, from torch.optim.lr_scheduler
threads: 1
trainer:  # arguments of lightning.Trainer
  accelerator: cpu
  devices: 1
  enable_progress_bar: true
  max_time: null
  callbacks: []
