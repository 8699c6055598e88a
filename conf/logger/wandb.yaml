name: wandb
project: ${oc.env:WANDB_PROJECT,lumishape}
entity: null
group: null  # null: the sweep
tags: []
mode: null  # online, offline, disabled; null: WANDB_MODE, or online when logged in
timeout: 30  # seconds to wait for the server at the start and at the end of a run
system_metrics: false
