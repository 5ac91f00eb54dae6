description: Site and size gas turbines so that a feeder's critical load survives outages
defaults: [_feeder, _self_]
# After Faridpak and Musilek (2024). Published: the feeder, the outage of zone 1, the date, ten
# scenarios and three clusters. Every other figure and table is a stand-in.
solver: {gap: 0.005}
time: {start: "2022-02-15", steps: 24}

feeder:
  zones: zones.csv
  generators: generators.csv
  storage: storage.csv
  max_voltage: 1.05
  load_profile:
    daily: [0.62, 0.58, 0.56, 0.55, 0.57, 0.63, 0.74, 0.85, 0.90, 0.91, 0.91, 0.90,
            0.89, 0.88, 0.87, 0.88, 0.94, 1.00, 0.99, 0.96, 0.91, 0.84, 0.75, 0.67]

grid:
  price:  # USD/kWh, in blocks of three hours
    daily: [0.06, 0.06, 0.11, 0.12, 0.10, 0.16, 0.18, 0.09]

gas:
  nodes: gas_nodes.csv  # m³/h and bar, absolute
  pipes: gas_pipes.csv
  demand_profile:
    daily: [0.65, 0.75, 1.00, 0.85, 0.80, 0.95, 0.95, 0.75]

turbines:
  candidates: candidates.csv
  capex: 900  # USD/kW
  fixed_cost: 100000  # USD a site
  om: 15
  max: 1500  # kW a site
  fuel_price: 0.035  # USD per kWh of gas
  ramp: 0.5

outages:
  list: outages.csv  # or up_to: 2, for the worst of all outages of one or two lines
  frequency: 2  # a year

penalty: {critical: 50, other: 5}  # USD/kWh

weather:
  file: pvlib:703165TY.csv  # the typical year of Sand Point, Alaska, which ships with pvlib
scenarios: {count: 10, clusters: 3}

uncertainty: distributional
ambiguity: {set: distance, radius: 0.1}  # the paper's Γ is 1 less this
