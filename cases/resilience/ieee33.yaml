description: Power flow on the Baran-Wu 33-bus feeder for one hour; losses and voltages
defaults: [_feeder, _self_]
time: {steps: 1}
feeder:
  tolerance: 1.0e-5  # kVA of losses on a line
