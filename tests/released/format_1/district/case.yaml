formulation: district
nodes: padova_nodes.csv
branches: padova_branches.csv
heating: padova_heating.csv
electricity_shape:
  daily: [70, 69, 68, 68, 68, 70, 76, 92, 112, 126, 132, 134, 133, 132, 131, 128, 121, 110, 96, 85, 78,
    75, 73, 71]
  weekend: [69, 68, 67, 67, 67, 68, 70, 73, 76, 78, 80, 80, 80, 80, 79, 78, 77, 76, 74, 73, 72, 71, 70,
    69]
  monthly: [0.96, 0.96, 0.93, 0.88, 0.95, 1.18, 1.3, 1.08, 1.05, 0.94, 0.96, 0.92]
time: {start: '2019-01-01', steps: 8760}
holidays: [01-01, 01-06, '2019-04-22', 04-25, 05-01, 06-02, 08-15, 11-01, 12-08, 12-25, 12-26]
typical_days: {by: calendar, peaks: false, replay: false}
weather: {file: 'pvlib:723170TYA.CSV'}
electricity: {buy: 0.259, sell: 0.05, emissions: 0.271, primary_efficiency: 0.476}
gas: {buy: 0.101, emissions: 0.197}
discount_rate: 0.05
boiler: {capex: 65, fixed_cost: 1600, efficiency: 1.053}
pv: {capex: 1250, yearly_yield: 1451.5}
engine: {capex: 1398, fixed_cost: 25800, marginal_cost: 0.0054, heat_ratio: 0.9, efficiency: 0.45, min_load: 0.5,
  min_load_efficiency: 0.415, min_load_heat_ratio: 1.0}
heat_pump: {capex: 343, fixed_cost: 6300, cop: 4.0, supply_temperature: 55, min_load: 0.3}
battery: {capex: 880, fixed_cost: 3500, efficiency: 0.95, hours: 2}
tank: {capex: 244, fixed_cost: 1000, efficiency: 0.98, self_discharge: 0.002, hours: 4}
pipe: {capex: 0.2, fixed_cost: 103, lifetime: 40, loss: 0.05}
cable: {capex: 0.006, fixed_cost: 34, lifetime: 40, loss: 0.005}
solver: {gap: 0.01, time_limit: 600}
description: Padova's university district as it is, on gas boilers and the grid
invest: false
