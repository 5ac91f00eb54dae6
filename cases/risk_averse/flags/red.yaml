# Table 8: always the dearest flag.
green: {probability: 0}
yellow: {probability: 0}
red_1: {probability: 0}
red_2: {probability: 1}
