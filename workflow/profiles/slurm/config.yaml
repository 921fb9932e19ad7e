# See docs/cluster.md. Each rule scales its own memory and time, and doubles them on a retry.
executor: slurm
jobs: 50
retries: 2
latency-wait: 60
slurm-status-command: squeue
slurm-pass-command-as-script: true
slurm-init-seconds-before-status-checks: 5
