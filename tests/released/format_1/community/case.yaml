formulation: community
members: members.csv
time: {start: '2018-03-01', days: 1, timezone: Europe/Rome}
load:
  daily: [7.68, 9.37, 7.32, 5.57, 5.39, 7.94, 10.4, 13.67, 12.28, 14.65, 15.45, 16.13, 13.43, 11.52, 12.32,
    10.0, 14.34, 16.76, 19.76, 22.13, 27.7, 17.61, 17.76, 12.17]
  scale: 0.009345794392523364
forecast: {days: 0}
noise: {load: 0.4, pv: 0.15}
batteries: {reserve: 0.5, offer_level: 0.15, min_level: 0.05}
prices:
  buy:
    daily: [0.2, 0.2, 0.26, 0.26, 0.3, 0.24]
  sell: 0.06
  sharing: 0.11
  flexibility: 0.15
  imbalance: 0.05
description: Twenty homes share ten batteries and offer flexibility; the published day
pv:
  daily: [0, 0, 0, 0, 0, 0, 0.36, 9.08, 23.85, 34.47, 41.37, 44.06, 45.66, 41.67, 35.74, 24.37, 10.61,
    1.88, 0, 0, 0, 0, 0, 0]
  scale: 0.018518518518518517
requests:
  power:
    daily: [1.85, 0, 0, 1.72, 0, 0, 1.61, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1.64, 0, 0, 0, 1.72, 1.73, 1.88]
