# @package hydra
defaults:
  - _self_
  - override /hydra/job_logging@_global_.hydra.job_logging: lumishape

callbacks:
  launch:
    _target_: lumishape.cli.commands.FolderCallback
job:
  chdir: false
run:
  dir: outputs/${now:%Y-%m-%d}/${now:%H-%M-%S-%f}
sweep:
  dir: outputs/${now:%Y-%m-%d}/${now:%H-%M-%S-%f}
  subdir: ${lumishape.job_folder:}  # a number, which a job keeps when the sweep grows
output_subdir: null  # a job writes .hydra/ itself, once the folder is its own
hydra_logging:
  formatters:
    simple:
      format: "%(message)s"
  loggers:  # these would list every job; a line of progress says which one is running
    hydra._internal.core_plugins.basic_launcher: {level: WARNING}
    hydra_plugins.hydra_joblib_launcher: {level: WARNING}
