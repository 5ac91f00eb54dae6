description: Padova district retrofit with three separate heat and power networks
defaults: [_padova, _self_]
routes: [existing, area]
