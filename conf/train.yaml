# docs/reference/settings.md explains every key.
defaults:
  - common
  - error/none  # the base values, which error=NAME below overrides
  - _self_
  - method: ae
  - channel: room
  - error: null
  - hardware: null
  - logger: wandb
  - experiment: null
  - sweeps: null

problem: null  # a name from docs/background/leaderboard.md, in place of the keys that describe a problem
transmitter: linear  # linear: a precoder; nonlinear: any drives for each combination of symbols
dimming: null  # the mean light as a share of the peak: one level, or one per LED
shaping: pcs  # pcs, uniform, geometric, joint
objective: mean  # mean, outage, max_min, proportional, or {_target_: your.function}
weights: null  # one per user, for objective=mean
min_rate: null  # a floor on each user's rate: one number, or one each
outage_level: 0.05
receiver: informed  # informed: it knows the true channel; fixed: it knows only the law of the error
access: linear  # linear, noma, rsma, jamming
decoder: symbol  # symbol, bit
order: fixed  # fixed: M levels for all; for each user the best power of two (best) or whole number (any)

M: 16
snr_db: 65  # 10·log10(A/σ)
noise: null  # each user's σ, relative to the one in snr_db
num_leds: 4
num_users: 2
placements: 1  # above 1, average over random user positions
seed: 0

alpha: 0.0  # the CSI error to design for: each user's ‖Δh‖ ≤ alpha·‖h‖, with 0 ≤ alpha < 1
eval_alpha: ${alpha}  # the radius to score under; if you set it, eval_error no longer inherits error.*
eval_draws: 4096
eval_sampler: sobol  # sobol, random
compare: true  # with simpler designs, such as the textbook's; all: with the best unshaped one too
certify: false  # prove upper bounds: on every scheme, and on zero forcing
certify_seconds: 60
# error.*: conf/error/none.yaml lists the keys, and docs/reference/settings.md explains them.
eval_error:
  shape: ${error.shape}
  clip: ${error.clip}
  distance: ${error.distance}
  tilt_deg: ${error.tilt_deg}
  pose: ${error.pose}
  polar_deg: ${error.polar_deg}
  polar_spread_deg: ${error.polar_spread_deg}
  body: ${error.body}
  bystanders: ${error.bystanders}
  body_radius: ${error.body_radius}
  body_height: ${error.body_height}
  body_distance: ${error.body_distance}
  speed: ${error.speed}
  interval: ${error.interval}
  samples: ${error.samples}
  axes: ${error.axes}
  variable: ${error.variable}
  columns: ${error.columns}
  law: ${error.law}

study:  # hints for the report; it guesses what is left out
  name: null
  title: null
  x: null
  panels: null
  metrics: null
  figures: null

hydra:
  job:
    name: train
  searchpath:
    - file://${oc.env:LUMISHAPE_HOME,.}  # holds sweeps/
  help:
    template: |
      Design a precoder and symbol probabilities for visible light communication, and score them.

        python train.py KEY=VALUE ...        one run
        python train.py -m KEY=A,B ...       a sweep over the listed values

      The settings that most people need, with their defaults:
        method=ae           ae (the autoencoder), gradient (our solver), fa, zf_ao, textbook, network
        alpha=0             the CSI error to design for, relative to each user's channel, from 0 to below 1
        M=16                the number of PAM levels
        snr_db=65           10·log10(A/σ), the LEDs' peak amplitude over the receivers' noise
        num_leds=4          the number of LEDs
        num_users=2         the number of users
        seed=0              the seed of every random number
        receiver=informed   informed knows the true channel; fixed knows only the law of the error
        objective=mean      the mean sum rate; or outage, max_min, proportional
        channel=room        the paper's room; for your own gains, channel=file channel.path=FILE
        hardware=none       white_led gives Mbit/s on real LEDs
        logger=wandb        none turns Weights & Biases off
        hydra.run.dir=DIR   where the run is saved; for a sweep, hydra.sweep.dir=DIR

      The manual explains every setting, in docs/reference/settings.md.
      Add --cfg job to a command to print all its settings, and run --hydra-help for Hydra's own options.
