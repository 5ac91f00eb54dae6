description: A fleet of vans and trucks behind a small grid connection; what managed charging saves
formulation: system
# Power is in kW, energy in kWh, money in EUR. Every figure here and in stays.csv is a stand-in,
# except the weather, which is a published typical year.

weather:
  file: pvlib:723170TYA.CSV

finance: {discount_rate: 0.06, years: 15}

# Doing nothing cannot supply the fleet, so the baseline may enlarge the connection.
baseline: {build: [grid]}

demands:
  building:
    power:
      daily: [18, 18, 32, 48, 48, 44, 34, 20]  # eight blocks of three hours
      weekend: [16, 16, 18, 22, 22, 18, 16, 16]

vehicles:
  vans:
    stays: stays.csv  # by weekday; a table with dates, or ACN-Data JSON, works as well
    power: 11
    efficiency: 0.92
    chargers: 20
    existing: 220  # twenty chargers of 11 kW
  trucks:
    stays:
      - {days: mon-thu, arrival: "16:45", departure: "05:00", energy: 210, count: 3}
      - {arrival: "Fri 15:30", departure: "Mon 05:00", energy: 190, count: 3}
    power: 100  # what a truck can take
    efficiency: 0.94
    chargers: 3
    capex: 350  # per kW of chargers, which are sized
    lifetime: 10

generators:
  pv: {pv: {tilt: 10}, existing: 100}

grids:
  grid:
    buy:
      daily: [0.14, 0.14, 0.22, 0.22, 0.22, 0.30, 0.30, 0.16]
      weekend: [0.14, 0.14, 0.16, 0.16, 0.16, 0.18, 0.18, 0.14]
    sell: 0.04
    peak_charge: 9  # per kW of each month's highest import
    existing: 150
    capex: 400  # per kW of a larger connection
    lifetime: 40
