# See docs/how-to/cluster.md. Each rule scales its own memory and time, and doubles them on a retry.
__use_yte__: true
__definitions__:
  - from studybase.pipeline import slurm
executor: slurm
jobs: 50
retries: 2
latency-wait: 60
slurm-pass-command-as-script: true
slurm-status-command: ?slurm.status_command()
slurm-init-seconds-before-status-checks: ?slurm.first_wait()
