# Shared by train.yaml and evaluate.yaml.
label: null  # names this run's curve in reports

link:  # docs/link.md
  enabled: false
  block_length: 1024
  target_errors: 1000
  min_blocks: 64
  max_blocks: 1000
  bias: 0.5
  max_drive: 1.0
export: false  # write design.mat and design.npz

coverage:  # docs/rooms.md
  enabled: false
  user: 1
  points: 15
  redesign: true

hydra:
  callbacks:
    launch:
      _target_: lumishape.experiment._cli.Launch
  job:
    chdir: false
  run:
    dir: outputs/${now:%Y-%m-%d}/${now:%H-%M-%S-%f}
  sweep:
    dir: outputs/${now:%Y-%m-%d}/${now:%H-%M-%S-%f}
    subdir: ${hydra.job.num}
  job_logging:
    handlers:
      console:
        formatter: bare
    formatters:
      bare:
        format: "%(message)s"
    root:
      level: WARNING
    loggers:
      lumishape:
        level: INFO
  hydra_logging:
    formatters:
      simple:
        format: "%(message)s"
