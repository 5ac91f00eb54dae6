description: Named scenarios by decomposition, with monthly peaks and the value of information
formulation: system
solver: {gap: 0.000001}
time: {duration: 24, steps: 365}
method: benders
demands:
  load: {power: {monthly: [80, 70, 50, 30, 20, 25, 35, 35, 20, 30, 60, 80]}}
generators:
  wind: {availability: {monthly: [0.4, 0.38, 0.3, 0.25, 0.2, 0.15, 0.12, 0.14, 0.2, 0.3, 0.35, 0.42]}, capex: 3000}
grids:
  mains: {buy: 0.1, peak_charge: 6}
scenarios:
  cases:
    calm: {probability: 0.7}
    crisis: {probability: 0.3, set: {grids.mains.buy: 0.4}}
  value_of_information: true
risk: {beta: 0.3, alpha: 0.8}
