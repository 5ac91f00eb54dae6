description: Day-ahead load intervals by LUBE networks, plain and improved
formulation: forecast
load: null
lead: 24
coverage: 0.9
methods:
  conformal:
    calibration: {rate: 0.5, reserve: 0.1}
