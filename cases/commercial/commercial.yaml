description: Do PV and a battery pay for a supermarket on a time-of-use tariff?
formulation: system
# Power is in kW, energy in kWh, money in EUR. Every figure here is a stand-in, the tariff's too.

weather:
  file: pvlib:723170TYA.CSV

time:
  duration: 3  # hours a step; 1 is more exact, and slower

finance:  # all rates are nominal
  discount_rate: 0.08
  years: 20
  tax_rate: 0.25
  om_escalation: 0.02
  loan: {share: 0.4, rate: 0.055, years: 10}

sensitivity: 0.2  # the tornado chart; `false` is quicker
method: extensive  # one program is the quickest way at this size

demands:
  shop:
    power:
      daily: [95, 100, 190, 235, 250, 285, 260, 130]  # eight blocks of three hours
      weekend: [95, 95, 150, 215, 225, 210, 160, 105]
      monthly: [0.92, 0.92, 0.94, 0.97, 1.04, 1.14, 1.2, 1.18, 1.07, 0.97, 0.93, 0.97]

generators:
  pv:
    pv: {tilt: 15}
    capex: 950
    om: 14
    lifetime: 25
    max: 600  # the roof
    degradation: 0.005
    tax_credit: 0.1
    depreciation: 10
    bonus_depreciation: 0.2

storage:
  battery:
    capex: 480
    grant: 0.2
    replacement: 240
    replacement_years: [12]
    degradation: 0.015
    depreciation: 8
    hours: 2
    charge_efficiency: 0.95
    discharge_efficiency: 0.95
    min_level: 0.1

grids:
  grid:
    escalation: 0.025
    emissions: 0.35
    export_sources: [pv]
    tariff:
      seasons:
        summer: {months: jun-sep}
      holidays: [01-01, easter+1, 05-01, 12-25]
      periods:
        peak: {days: weekdays, hours: 15-21}
        night: {hours: 21-6}
      energy:
        summer_peak: {price: 0.24, when: {period: peak, season: summer}}
        peak: {price: 0.19, when: peak}
        night: {price: 0.09, when: night}
        day: 0.13
      demand:
        any_time: 5
        peak: {price: 9, when: peak}
      fixed: 120
      exports: 0.045
