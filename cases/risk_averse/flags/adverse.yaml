# Table 11: dry years.
green: {probability: 0.3298}
yellow: {probability: 0.1702}
red_1: {probability: 0.2234}
red_2: {probability: 0.2766}
