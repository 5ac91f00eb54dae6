# A Ray cluster that is running already. Needs the extra `ray`, and a folder that all nodes see.
defaults:
  - ray

ray:
  init:
    address: auto
  remote:
    num_cpus: 1
    max_retries: 1  # A node may leave the cluster.
