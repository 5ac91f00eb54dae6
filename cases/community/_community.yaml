formulation: community
# Brusco et al., "Power Cloud Framework for Prosumer Aggregation to Unlock End-User Flexibility".

# Published: contracted load and PV in kW (Table 1). Derived: each battery is twice its free
# capacity in Table 3, where all are half full.
members: members.csv

time:
  start: "2018-03-01"

# Published: the total (Table 2). Stand-in: its split, by the members' 107 kW of contracts.
load:
  daily: [7.68, 9.37, 7.32, 5.57, 5.39, 7.94, 10.40, 13.67, 12.28, 14.65, 15.45, 16.13,
          13.43, 11.52, 12.32, 10.00, 14.34, 16.76, 19.76, 22.13, 27.70, 17.61, 17.76, 12.17]
  scale: 0.009345794392523364  # 1/107

# Stand-in: the profiles are the forecasts, and the meters read them with random errors.
forecast: {days: 0}
noise: {load: 0.4, pv: 0.15}

batteries: {reserve: 0.5, offer_level: 0.15, min_level: 0.05}  # published

prices:  # stand-ins, per kWh
  buy:
    daily: [0.20, 0.20, 0.26, 0.26, 0.30, 0.24]  # six blocks of four hours
  sell: 0.06
  sharing: 0.11
  flexibility: 0.15
  imbalance: 0.05
