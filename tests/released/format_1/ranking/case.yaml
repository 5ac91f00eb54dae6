description: Energy plans ranked on eight indicators
formulation: ranking
table: bolzano.csv
criteria:
  RC: {goal: max, group: technical}
  FF: {goal: max, group: technical}
  BSE: {goal: max, group: technical}
  MCF: {goal: 1, group: economic}
  MEE: {goal: min, group: economic}
  CF: {goal: min, group: environmental}
  MPES: {goal: max, group: environmental}
  ME: {goal: min, group: environmental}
scaling: minmax_vector
emphasis: 0.6
