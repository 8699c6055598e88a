# A key left at null keeps the value with which the saved run was evaluated.
defaults:
  - common
  - _self_
  - error: null
  - hardware: null
  - logger: wandb

ckpt: ???  # a checkpoint, a result.json or a run folder

alpha: null  # naming it, or an error preset, states the whole error to score under
snr_db: null
receiver: null  # informed, fixed: whose rate leads
objective: null  # a run's own function, by its _target_; a saved file never makes us run it
seed: null
eval_draws: null
eval_sampler: null
outage_level: null
min_rate: null
compare: null
certify: null
certify_seconds: null
error:  # a single key edits the saved law, and false sets it back to its default
  shape: null
  clip: null
  distance: null
  tilt_deg: null
  pose: null
  polar_deg: null
  polar_spread_deg: null
  body: null
  bystanders: null
  body_radius: null
  body_height: null
  body_distance: null
  speed: null
  interval: null
  samples: null
  axes: null
  variable: null
  columns: null
  law: null
hardware:
  bandwidth: null
  response: null
  columns: null
  reference_db: null
  symbol_rate: null
  max_symbol_rate: null
  stages: null
  peak_current: null
  bias_current: null
  ambient_current: null
  amplifier_noise: null
capture:  # an oscilloscope's trace of the run's waveform.csv
  path: null
  user: 1
  column: null  # among several channels, by name or from 1
  sample_rate: null  # if it has no column of times

# For a run of method=network: other channels to design for. The keys are those of train.py.
placements: null
num_users: null
num_leds: null
method:
  polish: null
channel:
  users: null
  leds: null
  size: null
  seed: null
  user_height: null
  led_normals: null
  user_normals: null
  semi_angle_deg: null
  fov_deg: null
  reflections: null
  lumens: null  # for any run in a room
  eavesdroppers: null  # for any run; [] takes them away
  path: null
  variable: null
  sheet: null
  transpose: null
  scale: null
  unit: null
  delimiter: null
  header: null
  labels: null
  skip_rows: null

hydra:
  job:
    name: evaluate
  help:
    template: |
      Score a saved design again. Settings that you leave out keep the run's own values.

        python evaluate.py ckpt=PATH KEY=VALUE ...
        python evaluate.py -m ckpt=PATH KEY=A,B ...

      The settings that most people need:
        ckpt=PATH                 a checkpoint, a result.json, or the folder of a run or of a sweep
        alpha=0.3                 the CSI error to score under
        error=sitting             a law of error to score under: sitting or walking
        snr_db=60                 10·log10(A/σ)
        receiver=fixed            whose rate counts: informed or fixed
        hardware=white_led        score in Mbit/s on real LEDs
        link.code=ldpc            send coded frames, and find the rate that they deliver
        export=true               write the design for the lab
        capture.path=FILE         score an oscilloscope's trace
        channel.eavesdroppers=... score for secrecy

      The manual explains every setting, in docs/reference/settings.md.
      Add --cfg job to a command to print all its settings, and run --hydra-help for Hydra's own options.
