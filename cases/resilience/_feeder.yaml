# Published: the 33-bus feeder of Baran and Wu (1989), with its five tie lines open.
formulation: resilience
currency: USD
feeder:
  buses: buses.csv  # kW and kvar
  lines: lines.csv  # ohms
  nominal_voltage: 12.66  # kV
