description: Robust rolling-horizon control of a store fed by trams' braking energy
formulation: control
time: {start: '2016-02-01', steps: 6, duration: 0.5, timezone: Europe/Berlin}
horizon: {hours: 24}
controller: robust
compare: [no_storage]
budgets: {buy: 12, sell: 12, balance: 1, shedding: 1}
braking: {daily_energy: 680, event_energy: 0.46}
load:
  daily: [22, 18, 18, 18, 22, 36, 48, 54, 48, 38, 34, 34, 34, 34, 36, 42, 52, 58, 58, 52, 44, 38, 32,
    26]
  weekend: [26, 24, 24, 22, 22, 26, 30, 32, 32, 32, 32, 32, 32, 32, 32, 36, 44, 48, 48, 44, 40, 36, 32,
    28]
noise: 0.15
storage: {capacity: 400, power: 100, power_step: 60, charge_efficiency: 0.95, discharge_efficiency: 0.95,
  standing_loss: 0.05, min_level: 0.2, max_level: 0.8, start: 0.5, end: 0.5, wear_cost: 0.002, smoothing_cost: 0.001}
grid:
  import_limit: 150
  export_limit: 150
  buy:
    daily: [0.1, 0.09, 0.08, 0.08, 0.09, 0.11, 0.16, 0.21, 0.22, 0.19, 0.16, 0.15, 0.13, 0.12, 0.13, 0.15,
      0.19, 0.24, 0.26, 0.23, 0.18, 0.15, 0.13, 0.11]
  sell:
    daily: [0.08, 0.07, 0.06, 0.06, 0.07, 0.09, 0.13, 0.17, 0.18, 0.15, 0.13, 0.12, 0.1, 0.09, 0.1, 0.12,
      0.15, 0.19, 0.21, 0.18, 0.14, 0.12, 0.1, 0.09]
  shortfall_cost: 0.1
  surplus_cost: 0.02
  smoothing_cost: 0.0005
  flattening_cost: 0.001
  baseline: 80
  peak_cost: 0.002
shedding_cost: 5
