description: A hospital that must ride through a two-day outage from any hour of the year
formulation: system
# Power is in kW, energy in kWh, fuel in litres, money in EUR. Every figure here is a stand-in.

weather:
  file: pvlib:723170TYA.CSV  # a typical year that ships with pvlib

time:
  duration: 2  # hours a step; 1 is more exact, and slower

finance: {discount_rate: 0.05, years: 20}

demands:
  wards:  # with theatres, intensive care and the pharmacy
    power:
      daily: [310, 300, 295, 295, 305, 340, 410, 480, 530, 550, 560, 560,
              550, 550, 540, 520, 490, 460, 440, 420, 390, 360, 335, 320]
    critical: 0.6
  cooling:
    power:
      monthly: [40, 40, 60, 90, 140, 200, 240, 230, 170, 100, 60, 40]
    critical: 0.3

generators:
  pv: {pv: {tilt: 20}, capex: 950, om: 12, lifetime: 25, max: 900}
  diesel: {existing: 150, capex: 750, om: 25, marginal_cost: 0.45, emissions: 0.75}

fuel_stocks:
  tank:  # the permit allows 2,500 L on the site
    feeds: diesel
    consumption: 0.28  # L per kWh
    unit: L
    existing: 1000
    capex: 6
    om: 0.3
    max: 2500

storage:
  battery:
    capex: 320
    lifetime: 15
    hours: 3
    charge_efficiency: 0.95
    discharge_efficiency: 0.95
    min_level: 0.1

grids:
  grid:
    buy:
      daily: [0.13, 0.13, 0.13, 0.19, 0.19, 0.19, 0.19, 0.19, 0.19, 0.27, 0.27, 0.19]
    sell: 0.04
    emissions: 0.35

outages:
  storm: {length: 48}  # with no start, it may begin in any step
