description: An existing battery, operated with a rolling horizon
formulation: system
solver: {gap: 0}
time: {duration: 6, steps: 8}
demands:
  load: {power: [20, 40, 60, 30, 25, 45, 55, 35]}
storage:
  battery: {existing: 100, hours: 2, start: 0.5, charge_efficiency: 0.9, discharge_efficiency: 0.95}
grids:
  mains: {buy: [0.1, 0.25, 0.4, 0.2, 0.12, 0.27, 0.38, 0.21]}
rolling: {horizon: 24, step: 12}
