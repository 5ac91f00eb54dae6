description: Padova's university district as it is, on gas boilers and the grid
defaults: [_padova, _self_]
invest: false
