description: PV and a battery under uncertain weather, load and prices, with CVaR
formulation: system
weather: {file: 'pvlib:723170TYA.CSV'}
demands:
  load:
    power:
      daily: [22, 20, 20, 20, 21, 26, 38, 52, 60, 62, 63, 64, 62, 62, 60, 58, 58, 62, 66, 60, 48, 38,
        30, 25]
generators:
  pv:
    pv: {}
    capex: 900
    om: 12
    lifetime: 25
storage:
  battery: {capex: 280, lifetime: 15, hours: 2, charge_efficiency: 0.95, discharge_efficiency: 0.95}
grids:
  grid:
    buy:
      daily: [0.16, 0.16, 0.26, 0.26, 0.26, 0.26, 0.38, 0.26]
    sell: 0.02
scenarios:
  count: 3
  draws:
    sun: {key: weather, resample: true}
    load: {key: demands.load.power, spread: 0.1, noise: 0.1}
    price: {key: grids.grid.buy, spread: 0.25, noise: 0.1}
risk: {beta: 0.5, alpha: 0.8}
time: {steps: 24}
