description: An off-grid village whose load grows, with PV, a battery and diesel built in three periods
formulation: system
currency: USD
# Power is in kW, energy in kWh. Every figure here is a stand-in.

weather:
  file: pvlib:723170TYA.CSV  # a typical year that ships with pvlib; use your own file here

time:
  duration: 2  # hours a step; 1 is more exact, and slower

finance: {discount_rate: 0.08, years: 15}
baseline: {build: [diesel]}  # the plan is compared with diesel alone
solver: {gap: 0.001}

periods:
  starts: [2030, 2035, 2040]  # the last one ends after finance.years, in 2045
  growth:  # a year
    demands:
      homes: {power: 0.06}
      workshops: {power: 0.10}
    generators:
      pv: {capex: -0.03}
    storage:
      battery: {capex: -0.05}
  set:
    2035:
      caps: {emissions: 20000}  # kg of CO2 a year
    2040:
      caps: {emissions: 10000}

demands:
  homes:
    power:
      daily: [8, 7, 7, 7, 8, 12, 16, 14, 11, 10, 10, 11,
              12, 11, 11, 12, 14, 20, 32, 38, 35, 26, 16, 10]
    shedding_cost: 3  # per kWh that is not served
  workshops:  # a mill, a welder and the water pump
    power:
      daily: [0, 0, 0, 0, 0, 0, 2, 6, 10, 12, 12, 10,
              8, 10, 12, 12, 9, 4, 0, 0, 0, 0, 0, 0]
    shedding_cost: 1

generators:
  pv:
    pv: {}
    capex: 1200  # per kW
    om: 20  # per kW and year
    lifetime: 25
    degradation: 0.005
    uses: {land: 10}  # m² per kW
  old_diesel:
    existing: 45
    retires: 2035
    om: 30
    marginal_cost: 0.48  # fuel and oil, per kWh
    emissions: 0.95
  diesel:
    capex: 550
    module: 10
    om: 20
    lifetime: 10
    marginal_cost: 0.40
    emissions: 0.80

storage:
  battery:
    capex: 420  # per kWh, with its inverter
    om: 6
    lifetime: 10
    hours: 2
    charge_efficiency: 0.95
    discharge_efficiency: 0.95
    min_level: 0.1

limits:
  land: 4000  # m²
