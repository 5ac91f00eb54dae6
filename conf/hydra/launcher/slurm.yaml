# One Slurm job array. Needs the extra `submitit`, and a folder that all nodes see.
defaults:
  - submitit_slurm

partition: null
account: null
cpus_per_task: 1
mem_gb: 4
timeout_min: 240
array_parallelism: 64
