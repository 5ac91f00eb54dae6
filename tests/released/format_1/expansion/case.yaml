description: A small expansion plan with every table written out, to start your own from
formulation: expansion
horizon: {first: 2025, last: 2034}
lead_time: 1
losses: {per_km: 0.0001}
periods:
- {name: winter day, hours: 2190}
- {name: winter night, hours: 2190}
- {name: summer day, hours: 2190}
- {name: summer night, hours: 2190}
profiles:
- {profile: sun, period: winter day, factor: 1.2}
- {profile: sun, period: winter night, factor: 0}
- {profile: sun, period: summer day, factor: 2.8}
- {profile: sun, period: summer night, factor: 0}
- {profile: growth, year: 2025, factor: 1}
- {profile: growth, year: 2034, factor: 1.15}
sources:
- {name: coal, base_load: true, efficiency: 0.4, emissions: 0.34, outage: 0.1, lifetime: 40, fixed_cost: 40000,
  decommissioning: 80000}
- {name: gas, efficiency: 0.55, emissions: 0.2, outage: 0.05, lifetime: 30, investment: 850000, fixed_cost: 22000,
  variable_cost: 4}
- {name: solar, renewable: true, capacity_factor: 0.16, profile: sun, lifetime: 25, investment: 750000,
  fixed_cost: 15000}
- {name: wind, renewable: true, capacity_factor: 0.25, lifetime: 25, investment: 1800000, fixed_cost: 45000,
  lead_time: 2}
fuel_prices:
- {source: coal, price: 12}
- {source: gas, price: 30}
carbon_prices:
- {year: 2025, price: 40}
- {year: 2034, price: 80}
renewable_shares:
- {year: 2030, share: 0.5}
nodes:
- {name: north, latitude: 45.5, longitude: 9.2}
- {name: centre, latitude: 41.9, longitude: 12.5}
- {name: south, latitude: 41.1, longitude: 16.9}
demands:
- {name: industry, node: north, power: 600, profile: growth}
- {name: capital, latitude: 41.8, longitude: 12.6, power: 300, profile: growth}
plants:
- {name: old coal, source: coal, node: north, capacity: 400, year: 1990}
- {name: city gas, source: gas, node: centre, capacity: 700, year: 2010}
candidates:
- {name: new gas, source: gas, node: north}
- {name: plain solar, source: solar, node: south, capacity: 1500}
- {name: ridge wind, source: wind, latitude: 41.3, longitude: 15.5, capacity: 2000}
connections:
- {from: centre, to: north, capacity: 400}
- {from: south, to: centre, capacity: 200}
candidate_connections:
- {from: south, to: centre, investment: 400000, lifetime: 50}
- {from: centre, to: north, investment: 500000, lifetime: 50}
