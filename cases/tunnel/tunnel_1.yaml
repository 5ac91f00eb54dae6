description: Wind, PV and battery modules for a road tunnel at a sunny site, over 200 futures
defaults: [_tunnel, _self_]

surface: 2250
grid: {limit: 400}

# Stand-in: the typical year of Greensboro, North Carolina. Point this at your own PVGIS files.
weather:
  file: pvlib:723170TYA.CSV

# Stand-in, in kW: lighting, which is brightest by day, when drivers' eyes must adapt.
load:
  daily: [10, 10, 10, 10, 10, 10, 20, 40, 55, 60, 60, 60,
          60, 55, 55, 50, 40, 30, 20, 10, 10, 10, 10, 10]
