# Table 9: how often each flag has flown.
green: {probability: 0.3875}
yellow: {probability: 0.2}
red_1: {probability: 0.2625}
red_2: {probability: 0.15}
