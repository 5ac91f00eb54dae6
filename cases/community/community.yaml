description: Twenty homes share ten batteries and offer flexibility; the published day
defaults: [_community, _self_]

time: {days: 1, timezone: Europe/Rome}

# Published: the total (Table 2). Stand-in: its split, by the members' 54 kW of PV.
pv:
  daily: [0, 0, 0, 0, 0, 0, 0.36, 9.08, 23.85, 34.47, 41.37, 44.06,
          45.66, 41.67, 35.74, 24.37, 10.61, 1.88, 0, 0, 0, 0, 0, 0]
  scale: 0.018518518518518517  # 1/54

requests:
  power:  # published (Table 6)
    daily: [1.85, 0, 0, 1.72, 0, 0, 1.61, 0, 0, 0, 0, 0,
            0, 0, 0, 0, 0, 1.64, 0, 0, 0, 1.72, 1.73, 1.88]
