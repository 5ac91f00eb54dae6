description: Day-ahead wind and sun by a diurnal LSTM, a plain LSTM and persistence
formulation: weather_forecast
weather: {file: 'pvlib:723170TYA.CSV'}
methods: [persistence, average]
validation: 0.15
test: 0.1
network: {hidden: 32}
