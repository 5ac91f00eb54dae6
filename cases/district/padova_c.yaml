description: Padova district retrofit with one heat and one power network
defaults: [_padova, _self_]
routes: [existing, area, district]
