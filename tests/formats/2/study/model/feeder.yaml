master: master.dss
switches: []
ties: []
protection: []
fuses: []
manual: []
remote: []
reliability:
- elements: [Line.*]
  failures_per_km_year: null
  failures_per_year: 0.1
  temporary_per_failure: null
  repair_minutes: 120.0
add_ties: []
limits: []
add_loads: []
grid_forming: []
storage: []
renewables: []
leave_out: []
failure_probabilities: []
balanced: false
