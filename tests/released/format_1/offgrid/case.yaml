formulation: offgrid
currency: USD
finance: {discount_rate: 0.05, years: 20, basis: lifetime}
solver: {gap: 0.001}
weather: {file: 'pvlib:723170TYA.CSV'}
demands:
  load:
    power:
      daily: [0.109, 0.095, 0.095, 0.095, 0.327, 0.5, 0.55, 0.5, 0.42, 0.43, 0.495, 0.533, 0.691, 0.519,
        0.418, 0.397, 0.409, 0.658, 1.231, 1.003, 0.676, 0.48, 0.3, 0.204]
      weekend: [0.109, 0.095, 0.095, 0.095, 0.327, 0.5, 0.55, 0.5, 0.462, 0.473, 0.545, 0.586, 0.76, 0.571,
        0.46, 0.437, 0.45, 0.658, 1.231, 1.003, 0.676, 0.48, 0.3, 0.204]
      mean: 7.31125
generators:
  pv:
    carrier: dc
    pv: {derate: 0.8, temperature_coefficient: 0}
    module: 0.1
    capex: 1084
    om: 5
    lifetime: 20
converters:
  inverter:
    input: dc
    outputs: {electricity: 0.9}
    module: 1
    capex: 127
    om: 1
    lifetime: 20
  electrolyser:
    input: dc
    outputs: {hydrogen: 0.02268}
    module: 1
    capex: 150
    om: 8
    lifetime: 20
  fuel_cell:
    input: hydrogen
    outputs: {dc: 17.152659}
    rated_on: dc
    module: 1
    capex: 600
    marginal_cost: 0.01
    lifetime: 20
description: Off-grid PV with electrolyser, hydrogen tank and fuel cell, at least life-cycle cost
carrier_units: {hydrogen: kg}
storage:
  tank: {carrier: hydrogen, capex: 1.3, replacement: 0.5, om: 0.6, lifetime: 20}
time: {steps: 48}
