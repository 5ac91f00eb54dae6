description: Whether and how to cool the modules of an existing PV roof
formulation: system
currency: USD
finance: {discount_rate: 0.05, years: 20}

# Stand-in: the typical year of Greensboro, North Carolina. Point this at your own file.
weather:
  file: pvlib:723170TYA.CSV

time: {duration: 3}

demands:
  load:
    power: {daily: [30, 30, 55, 80, 80, 70, 45, 30]}  # stand-in

generators:
  pv:
    pv: {}
    existing: 100  # stand-in
    # Gains are derived from Ibrahim et al., section 5: mean energy over the plain panel's 29.24 kWh.
    # The paper prints no costs or own use: those are stand-ins, per kW of PV.
    cooling:
      water: {gain: 0.1043, own_use: 0.01, capex: 60, om: 1.5, lifetime: 10}
      immersion: {gain: 0.1002, capex: 200, om: 2}
      heat_pipe: {gain: 0.0602, capex: 120}
      radiator: {gain: 0.0448, own_use: 0.015, capex: 150, om: 2, lifetime: 10}
      exhaust_air: {gain: 0.1013, own_use: 0.02, capex: 70, om: 1, lifetime: 10}
      phase_change: {gain: 0.0853, capex: 130, lifetime: 15}
      thermoelectric: {gain: 0.1803, own_use: 0.03, capex: 300, om: 2, lifetime: 15}

grids:
  grid:
    buy: 0.0895  # derived: the paper's savings over its energy gains
    sell: 0.04  # stand-in
    emissions: 0.821  # derived: its CO₂ over its energy
