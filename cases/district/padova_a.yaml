description: Padova district retrofit on its existing heat and power networks
defaults: [_padova, _self_]
routes: [existing]
