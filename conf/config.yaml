# The root of every composition. `case_file` is the case being run; defaults for
# its keys live in the schemas.
defaults:
  - _self_
  - case_file
  - solver: null
