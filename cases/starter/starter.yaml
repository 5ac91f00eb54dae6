description: PV, wind and a battery behind a grid connection; the case to copy
formulation: system
# Power is in kW, energy in kWh, money in EUR. Every figure here is a stand-in.

weather:
  file: pvlib:723170TYA.CSV  # a typical year that ships with pvlib; use your own file here

time:
  duration: 3  # hours a step; 1 is more exact, and slower

finance: {discount_rate: 0.05, years: 20}

demands:
  load:
    power:  # or {file: load.csv, column: kW}
      daily: [22, 20, 20, 20, 21, 26, 38, 52, 60, 62, 63, 64,
              62, 62, 60, 58, 58, 62, 66, 60, 48, 38, 30, 25]

generators:
  pv:
    pv: {}  # faces the equator; or {tilt: 15, azimuth: 135}
    capex: 900  # per kW
    om: 12  # per kW and year
    lifetime: 25
    uses: {area: 5.5}  # m² per kW
  wind:
    wind: {hub_height: 50, shear: 0.25, rated: 10}
    capex: 1900
    om: 40
    max: 100

storage:
  battery:
    capex: 280  # per kWh
    lifetime: 15
    hours: 2
    charge_efficiency: 0.95
    discharge_efficiency: 0.95
    min_level: 0.1

grids:
  grid:
    buy:
      daily: [0.16, 0.16, 0.26, 0.26, 0.26, 0.26, 0.38, 0.26]  # eight blocks of three hours
    sell: 0.04
    import_limit: 100
    export_limit: 50
    emissions: 0.35  # kg CO2 per kWh

limits:
  area: 1000  # m²
