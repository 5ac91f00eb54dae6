# What both off-grid cases share. Figures are published (Singla et al. 2023, Tables 1-3 and 5)
# unless marked as derived or stand-in.
formulation: offgrid
currency: USD
finance: {discount_rate: 0.05, years: 20, basis: lifetime}
solver: {gap: 0.001}

# Stand-in: the typical year of Greensboro, North Carolina. Point this at your own PVGIS file.
weather:
  file: pvlib:723170TYA.CSV

demands:
  load:
    power:
      daily: [0.109, 0.095, 0.095, 0.095, 0.327, 0.500, 0.550, 0.500, 0.420, 0.430, 0.495, 0.533,
              0.691, 0.519, 0.418, 0.397, 0.409, 0.658, 1.231, 1.003, 0.676, 0.480, 0.300, 0.204]
      weekend: [0.109, 0.095, 0.095, 0.095, 0.327, 0.500, 0.550, 0.500, 0.462, 0.473, 0.545, 0.586,
                0.760, 0.571, 0.460, 0.437, 0.450, 0.658, 1.231, 1.003, 0.676, 0.480, 0.300, 0.204]
      mean: 7.31125  # kW; derived: 175.47 kWh a day

generators:
  pv:
    carrier: dc
    # Equation (1): one loss factor covers dirt, shade and heat. Its value is a stand-in.
    pv: {derate: 0.8, temperature_coefficient: 0}
    module: 0.1
    capex: 1084
    om: 5
    lifetime: 20

converters:
  inverter:
    input: dc
    outputs: {electricity: 0.9}
    module: 1
    capex: 127
    om: 1
    lifetime: 20
