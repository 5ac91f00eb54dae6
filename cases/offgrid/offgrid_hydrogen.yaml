description: Off-grid PV with electrolyser, hydrogen tank and fuel cell, at least life-cycle cost
defaults: [_offgrid, _self_]

carrier_units: {hydrogen: kg}

converters:
  electrolyser:
    input: dc
    outputs: {hydrogen: 0.02268}  # kg per kWh
    module: 1  # the paper's unit size
    capex: 150
    om: 8
    lifetime: 20
  fuel_cell:
    input: hydrogen
    outputs: {dc: 17.152659}  # kWh per kg; derived from equation (14): 1 / (0.058 + 0.0003)
    rated_on: dc
    module: 1
    capex: 600
    marginal_cost: 0.01  # derived: 0.01 USD an hour for each kW that runs
    lifetime: 20

storage:
  tank:
    carrier: hydrogen
    capex: 1.3  # USD per kg
    replacement: 0.5
    om: 0.6
    lifetime: 20
