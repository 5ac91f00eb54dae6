formulation: resilience
currency: USD
feeder:
  buses: buses.csv
  lines: lines.csv
  nominal_voltage: 12.66
  zones: zones.csv
  generators: generators.csv
  storage: storage.csv
  max_voltage: 1.05
  load_profile:
    daily: [0.62, 0.58, 0.56, 0.55, 0.57, 0.63, 0.74, 0.85, 0.9, 0.91, 0.91, 0.9, 0.89, 0.88, 0.87, 0.88,
      0.94, 1.0, 0.99, 0.96, 0.91, 0.84, 0.75, 0.67]
description: Site and size gas turbines so that a feeder's critical load survives outages
solver: {gap: 0.005}
time: {start: '2022-02-15', steps: 2, duration: 12}
grid:
  price:
    daily: [0.06, 0.06, 0.11, 0.12, 0.1, 0.16, 0.18, 0.09]
gas:
  nodes: gas_nodes.csv
  pipes: gas_pipes.csv
  demand_profile:
    daily: [0.65, 0.75, 1.0, 0.85, 0.8, 0.95, 0.95, 0.75]
turbines: {candidates: candidates.csv, capex: 900, fixed_cost: 100000, om: 15, max: 1500, fuel_price: 0.035,
  ramp: 0.5}
outages: {list: outages.csv, frequency: 2}
penalty: {critical: 50, other: 5}
weather: {file: 'pvlib:703165TY.csv'}
scenarios: {count: 2, clusters: 3}
uncertainty: distributional
ambiguity: {set: distance, radius: 0.1}
curve: []
