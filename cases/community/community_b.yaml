description: The community over a month, case B; batteries serve load down to 40%
defaults: [_march, _self_]

batteries: {reserve: 0.4}
