# A process for each job on this machine, to rehearse a Slurm sweep. Needs the extra `submitit`.
defaults:
  - submitit_local

cpus_per_task: 1
timeout_min: 1440
