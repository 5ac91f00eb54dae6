description: Wind, PV and battery modules for a road tunnel at a windy site
defaults: [_tunnel, _self_]

surface: 2200
grid: {limit: 300}

# Stand-in: the typical year of Sand Point, Alaska. Point this at your own PVGIS files.
weather:
  file: pvlib:703165TY.csv

# Stand-in, in kW: lighting that peaks by day, on top of ventilation that never stops.
load:
  daily: [25, 25, 25, 25, 25, 25, 30, 38, 45, 48, 48, 48,
          48, 45, 45, 42, 38, 33, 28, 25, 25, 25, 25, 25]
