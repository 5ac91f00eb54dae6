description: Energy plans ranked on eight indicators
formulation: ranking
# Nimako et al., "Novel Multi-Criteria Decision Analysis Based on Performance Indicators for Urban
# Energy System Planning".

table: bolzano.csv  # published (Table 1): 10 of the study's 52 scenarios

# The groups are published. The goals follow from what each indicator measures.
criteria:
  RC: {goal: max, group: technical}  # relocation coefficient
  FF: {goal: max, group: technical}  # flexibility factor
  BSE: {goal: max, group: technical}  # biomass system efficiency
  MCF: {goal: 1, group: economic}  # mismatch compensation factor
  MEE: {goal: min, group: economic}  # marginal economic efficiency
  CF: {goal: min, group: environmental}  # curtailment fraction
  MPES: {goal: max, group: environmental}  # marginal primary energy supply
  ME: {goal: min, group: environmental}  # marginal export

scaling: minmax_vector  # published
emphasis: 0.6  # published: the groups count alike, then each in turn has 60%
