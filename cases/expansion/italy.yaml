description: Italy's plants and grid from 2023 to 2040, on stand-in data of the paper's size
# Cafarella et al. keep their data private. Figures marked as published are theirs; places and
# populations are from GeoNames (geonames.org, CC BY 4.0); everything else is a stand-in.
formulation: expansion
solver: {gap: 0.001}

horizon: {first: 2023, last: 2040}  # published; the periods are its 216 months
build_from: 2031  # published
lead_time: 0  # as the paper's results; its equations have 1
retire: false  # published
finance: {discount_rate: 0.05}
losses: {per_km: 0.00007, plant: 0.005, demand: 0.04}

# Written by scripts/make_italy.py. As published, connections have no limit.
areas: italy_areas.csv
nodes: italy_nodes.csv
connections: italy_connections.csv
demands: italy_demands.csv
plants: italy_plants.csv
candidates: italy_candidates.csv

sources: italy_sources.csv
profiles: italy_profiles.csv  # demand's rise of 20% is published

fuel_prices:  # EUR per MWh of fuel
  - {source: gas, year: 2023, price: 35}
  - {source: gas, year: 2040, price: 42}
  - {source: coal, year: 2023, price: 13}
  - {source: coal, year: 2040, price: 15}
  - {source: oil, year: 2023, price: 50}
  - {source: oil, year: 2040, price: 60}
  - {source: biogas, price: 30}
carbon_prices:  # EUR per tonne
  - {year: 2023, price: 80}
  - {year: 2040, price: 140}
