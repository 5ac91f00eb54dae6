description: Day-ahead wind and sun by a diurnal LSTM, a plain LSTM and persistence
formulation: weather_forecast

# A stand-in: one typical year at Greensboro, North Carolina. Give several years as a list.
weather:
  file: pvlib:723170TYA.CSV
methods: [diurnal, lstm, persistence, average]

# Published: the split, and the cells in a network.
validation: 0.15
test: 0.1
network:
  hidden: 32
