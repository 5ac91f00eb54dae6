description: Wind, PV and battery modules for a road tunnel at a sunny site
defaults: [_tunnel, _self_]

surface: 2250
grid: {limit: 400}

# Stand-in: the typical year of Greensboro, North Carolina. Point this at your own PVGIS files.
weather:
  file: pvlib:723170TYA.CSV

# Stand-in, in kW: lighting, which is brightest by day, when drivers' eyes must adapt, and is dimmed
# on quiet nights.
load:
  daily: [11, 11, 11, 11, 11, 14, 20, 40, 55, 60, 60, 60,
          60, 55, 55, 50, 40, 30, 20, 16, 14, 14, 12, 11]
  weekend: [7, 7, 7, 7, 7, 7, 15, 35, 50, 55, 55, 55,
            55, 50, 50, 45, 35, 25, 15, 10, 8, 8, 7, 7]
