version: 1
formatters:
  bare:
    format: "%(message)s"
  simple:
    format: "[%(asctime)s][%(name)s][%(levelname)s] - %(message)s"
handlers:
  console:
    class: logging.StreamHandler
    formatter: bare
    stream: ext://sys.stdout
  file:
    class: lumishape.cli.job_log.JobLog
    formatter: simple
    filename: ${hydra.runtime.output_dir}/${hydra.job.name}.log
    encoding: utf-8
root:
  level: WARNING
  handlers: [console, file]
loggers:
  lumishape:
    level: INFO
  lumishape.details:
    handlers: [file]
    propagate: false
disable_existing_loggers: false
