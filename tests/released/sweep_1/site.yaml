formulation: system
time: {duration: 6, steps: 4}
demands:
  load: {power: [20, 40, 60, 30]}
generators:
  pv: {availability: [0, 0.5, 0.4, 0], capex: 900, lifetime: 20}
grids:
  mains: {buy: 0.3, import_limit: 100}
