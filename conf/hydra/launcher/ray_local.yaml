# A Ray instance of the sweep's own: on loopback, with no dashboard and no usage reports.
# Needs the extra `ray`.
defaults:
  - ray

ray:
  init:
    address: local
  remote:
    num_cpus: 1
    max_retries: 0
