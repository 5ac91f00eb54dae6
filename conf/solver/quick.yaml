# A first look: within 1%, or the best found in a minute.
gap: 0.01
time_limit: 60
