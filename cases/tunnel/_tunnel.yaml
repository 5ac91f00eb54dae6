# What both tunnels share. Figures are published (Bracale et al. 2025, section 3) unless marked as
# derived or stand-in.
formulation: tunnel

finance:
  years: 20
  discount_rate: {low: 0.01, high: 0.04}
  price_growth: {low: -0.01, high: 0.02}

scenarios:
  count: 200  # The paper has 2000.

grid:
  buy: 0.2  # EUR/kWh
  # Stand-in: prices generated around a daily pattern. Point this at your own price file.
  sell:
    daily: [0.052, 0.048, 0.046, 0.045, 0.045, 0.048, 0.055, 0.063, 0.066, 0.061, 0.055, 0.051,
            0.048, 0.046, 0.047, 0.051, 0.058, 0.068, 0.078, 0.084, 0.082, 0.073, 0.064, 0.057]
  sell_noise: 0.25

wind:
  power: 10
  footprint: 100
  capex: 1630
  output: {hub_height: 18, cut_in: 3, rated: 11, cut_out: 25}  # Stand-in for the maker's curve.

pv:
  power: 10
  footprint: 58
  capex: 1000
  # Linear in irradiance. Derived: 58 m² at 17% give 9.86 kW.
  output: {derate: 0.986, temperature_coefficient: 0}

battery:
  energy: 12.5
  power: 2.5
  capex: 180
  charge_efficiency: 0.97
  discharge_efficiency: 0.97
  min_level: 0.1
  cycles: 3800
  charge_from: 6
  charge_until: 19
  maintenance: 0.02  # Stand-in.
  max: 20  # Stand-in.
