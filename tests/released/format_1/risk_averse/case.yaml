flags:
  green: {probability: 0.3875, surcharge: 0}
  yellow: {probability: 0.2, surcharge: 0.00341}
  red_1: {probability: 0.2625, surcharge: 0.00722}
  red_2: {probability: 0.15, surcharge: 0.01726}
description: PV, diesel and a battery for a Brazilian mall under net metering, with CVaR
formulation: risk_averse
currency: USD
finance: {years: 25, discount_rate: 0.12, inflation: 0.062}
risk: {beta: 0.5, alpha: 0.8}
solver: {gap: 1.0e-06}
scenarios: {samples: 40, count: 3, elbow_range: 3}
climate:
  latitude: -21.6889
  longitude: -43.3444
  clearness: [0.5, 0.52, 0.54, 0.47]
  spread: 0.18
  temperature: [26, 22, 22, 25]
load:
  power:
    daily: [300, 300, 300, 300, 300, 300, 350, 450, 600, 850, 1050, 1100, 1150, 1150, 1150, 1150, 1100,
      1100, 1100, 1100, 1050, 950, 600, 400]
    weekend: [300, 300, 300, 300, 300, 300, 300, 350, 450, 600, 850, 1000, 1150, 1200, 1200, 1200, 1150,
      1150, 1150, 1100, 1000, 850, 550, 400]
    monthly: [1.1, 1.1, 1.1, 0.95, 0.95, 0.95, 0.9, 0.9, 0.9, 1.05, 1.05, 1.05]
  spread: 0.1
pv: {panels: panels.csv, area: 11500, inverter_efficiency: 0.984, inverter_cost: 173.69, balance_cost: 368.46,
  om: 0.005}
diesel:
  capex: 100
  om: 0.02
  idle_fuel: 0.015
  fuel: 0.246
  price: {start: 0.65, volatility: 0.014, growth: 0.0729}
battery: {capex: 525.64, om: 0.0025, round_trip: 0.92, min_level: 0.4, max_level: 0.9, rate: 0.33}
tariff:
  price: {start: 0.06692, volatility: 0.0039, growth: 0.087}
  peak_premium: 0.02862
  peak_hours: [17, 20]
  taxes: {icms: 0.25, pis: 0.0532, cofins: 0.0115}
  off_peak_contract: {demand: 2000, charge: 2.7}
  peak_contract: {demand: 1800, charge: 8.16}
