description: A town with PV, biomass cogeneration and heat pumps
formulation: system
# Power is in MW, energy in MWh, money in EUR. Every figure here is a stand-in.
# Each size is fixed by `min`, since `max` follows it.

power_unit: MW
weather: pvlib:723170TYA.CSV
time: {duration: 4}
finance: {discount_rate: 0.04, years: 25}

demands:
  electricity:
    power:
      daily: [6, 8, 12, 12, 13, 9]
  heating:
    carrier: heat
    power:
      daily: [9, 13, 12, 10, 12, 10]
      monthly: [1.9, 1.7, 1.3, 0.8, 0.4, 0.3, 0.3, 0.3, 0.4, 0.9, 1.5, 1.9]

generators:
  pv: {pv: {tilt: 30}, min: 35, max: "${.min}", capex: 700000, om: 10000}

converters:
  chp:
    input: biomass
    outputs:
      electricity: 0.35
      heat: {efficiency: 0.5, min_recovered: 0}
    rated_on: electricity
    min: 6
    max: ${.min}
    capex: 1800000
    om: 40000
  heat_pump:
    input: electricity
    outputs: {heat: 3}
    rated_on: heat
    min: 6
    max: ${.min}
    capex: 700000
    om: 5000
  boiler:
    input: biomass
    outputs: {heat: 0.85}

grids:
  grid: {buy: 150, sell: 30, export_limit: 8, primary_energy: 2.2, emissions: 300}
  wood: {carrier: biomass, buy: 38, primary_energy: 1}
