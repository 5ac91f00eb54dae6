description: Typical days with a store, a replay and a Pareto front
formulation: system
solver: {gap: 0}
time: {duration: 12, steps: 12}
demands:
  load: {power: [20, 40, 21, 42, 19, 41, 30, 60, 31, 63, 29, 58]}
generators:
  pv: {availability: [0, 0.5, 0, 0.52, 0, 0.47, 0, 0.2, 0, 0.22, 0, 0.17], capex: 2500, max: 300}
storage:
  battery: {capex: 280, hours: 2, max: 500, charge_efficiency: 0.95, discharge_efficiency: 0.95}
grids:
  mains: {buy: {daily: [0.3, 0.2]}, emissions: 0.35}
typical_days: {count: 2, peaks: false}
pareto: {between: [cost, emissions], points: 3}
