formulation: tunnel
finance:
  years: 3
  discount_rate: {low: 0.01, high: 0.04}
  price_growth: {low: -0.01, high: 0.02}
scenarios: {count: 4}
grid:
  buy: 0.2
  sell:
    daily: [0.052, 0.048, 0.046, 0.045, 0.045, 0.048, 0.055, 0.063, 0.066, 0.061, 0.055, 0.051, 0.048,
      0.046, 0.047, 0.051, 0.058, 0.068, 0.078, 0.084, 0.082, 0.073, 0.064, 0.057]
  sell_noise: 0.25
  limit: 400
wind:
  power: 10
  footprint: 100
  capex: 1630
  output: {hub_height: 18, cut_in: 3, rated: 11, cut_out: 25}
pv:
  power: 10
  footprint: 58
  capex: 1000
  output: {derate: 0.986, temperature_coefficient: 0}
battery: {energy: 12.5, power: 2.5, capex: 180, charge_efficiency: 0.97, discharge_efficiency: 0.97, min_level: 0.1,
  cycles: 3800, charge_from: 6, charge_until: 19, maintenance: 0.02, max: 20}
description: Wind, PV and battery modules for a road tunnel at a sunny site
surface: 2250
weather: {file: 'pvlib:723170TYA.CSV'}
load:
  daily: [11, 11, 11, 11, 11, 14, 20, 40, 55, 60, 60, 60, 60, 55, 55, 50, 40, 30, 20, 16, 14, 14, 12,
    11]
  weekend: [7, 7, 7, 7, 7, 7, 15, 35, 50, 55, 55, 55, 55, 50, 50, 45, 35, 25, 15, 10, 8, 8, 7, 7]
optimal: {scenarios: 1, days: 2}
