description: Which sites to open, and whom each serves; a model written in the case file
formulation: algebra
sets:
  site: [north, south]
  customer: [a, b, c]
parameters:
  capacity:
    dims: [site]
    values: [60, 80]
  fixed:
    dims: [site]
    values: [100, 120]
  demand:
    dims: [customer]
    values: [20, 30, 25]
  cost:
    dims: [site, customer]
    values:
    - [4, 6, 9]
    - [7, 3, 5]
variables:
  open:
    dims: [site]
    type: binary
    description: site is open
  share:
    dims: [site, customer]
    lower: 0
    upper: 1
    description: share of demand served
expressions: {load: 'sum(demand * share, customer)'}
constraints: {served: 'sum(share, site) == 1', fits: load <= capacity * open}
objective: {minimize: sum(fixed * open) + sum(cost * share)}
