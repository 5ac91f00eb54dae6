description: Two nodes with a link, an on/off converter, cooled PV, a peak charge, a cap and a formula
formulation: system
solver: {gap: 0}
time: {duration: 6, steps: 4}
nodes: [farm, village]
demands:
  homes: {node: village, power: [20, 40, 60, 30], shedding_cost: 5}
  radiators: {node: village, carrier: heat, power: [50, 30, 5, 40]}
generators:
  pv:
    node: farm
    availability: [0, 0.5, 0.4, 0]
    capex: 900
    module: 5
    uses: {area: 6}
    cooling:
      spray: {gain: 0.1, own_use: 0.005, capex: 30}
converters:
  heat_pump: {node: village, input: electricity, outputs: {heat: 3.2}, rated_on: heat, capex: 700}
  boiler: {node: village, input: gas, outputs: {heat: 0.9}, rated_on: heat, existing: 40, min_load: 0.3}
links:
  cable: {from: farm, to: village, length: 2, loss: 0.01, capex: 20}
grids:
  mains: {node: village, buy: 0.28, sell: 0.01, peak_charge: 60, peak_period: year, emissions: 0.35}
  gas: {node: village, carrier: gas, buy: 0.06, emissions: 0.2, primary_energy: 1.1}
limits: {area: 900}
caps: {emissions: 90000}
expressions:
  imports: sum(weight * duration * bought)
costs:
  levy: 0.002 * imports
