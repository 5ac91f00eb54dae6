description: Which sites to open, and whom each serves; a model written in the case file
formulation: algebra
# Every figure here is a stand-in. Try: parameters.demand.values=[40,30,25]

sets:
  site: [north, south]
  customer: [a, b, c]

parameters:
  capacity: {dims: [site], values: [60, 80]}
  fixed: {dims: [site], values: [100, 120]}  # the cost of opening a site
  demand: {dims: [customer], values: [20, 30, 25]}
  cost:  # of serving all of a customer's demand; or {dims: [site, customer], file: cost.csv}
    dims: [site, customer]
    values: [[4, 6, 9], [7, 3, 5]]

variables:
  open: {dims: [site], type: binary, description: site is open}
  share: {dims: [site, customer], lower: 0, upper: 1, description: share of demand served}

expressions:  # saved in the result, and usable in other formulas
  load: sum(demand * share, customer)

constraints:
  served: sum(share, site) == 1
  fits: load <= capacity * open

objective:
  minimize: sum(fixed * open) + sum(cost * share)
