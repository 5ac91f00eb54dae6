description: The community over a month, case A; batteries serve load down to 50%
defaults: [_march, _self_]
