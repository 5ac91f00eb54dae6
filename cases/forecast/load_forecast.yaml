description: Day-ahead load intervals by LUBE networks, plain and improved
formulation: forecast

# A generated stand-in. Give a file, as {file: meter.csv, column: load}, or DBLoadData.mat.
load: null
lead: 24
coverage: 0.9

methods:
  # Published: Table 7.2 and sections 7.4.4 and 7.5.5 of the thesis. It searches 1 to 30 neurons.
  lube:
    inputs: basic
    start: nguyen_widrow
    hidden: [4, 8]
    members: 100
    keep: 20
    cost: {name: quan, coverage_penalty: 50}
    annealing:
      iterations: 5000
      temperature: 5
      final_temperature: 1.0e-10
      cooling: 0.9
      step: 1
      good_enough: 1.0e-3
    calibration: null
  # More inputs, and annealing from a gradient-trained start.
  gradient:
    calibration: null
  # The same, with a running calibration: the defaults of every key.
  conformal:
    calibration: {rate: 0.5, reserve: 0.1}
