description: Off-grid PV with a battery, at least life-cycle cost
defaults: [_offgrid, _self_]

storage:
  battery:
    carrier: dc
    # Derived from Table 5: one battery is 6 V x 360 Ah, and its prices are per battery.
    module: 2.16
    capex: 138.888889  # 300 USD
    replacement: 92.592593  # 200 USD
    om: 1.699074  # 3.67 USD a year
    lifetime: 20
    hours: 20  # equation (7): 360 Ah at 18 A
    min_level: 0.3
    # Published; the paper's 92% is their geometric mean, equation (4).
    charge_efficiency: 0.85
    discharge_efficiency: 1.0
