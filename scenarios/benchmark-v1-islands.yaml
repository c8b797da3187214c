# FROZEN: version 1 of the benchmark plays this scenario under a seed of its own. The seed here is for training.
description: Training trials of the benchmark's third track, with the grid lost and too little stored energy for all load
feeder: baran-wu-33
practice: research
seed: 3
steps: 8
step_minutes: 30
faults:
  - {between: [1, 2], at_minutes: 0, repair_minutes: .inf, isolate: element}
random_faults:
  count: {integer: [3, 6]}
  among: lines
  exclude: [Line.L1-2]
  at_minutes: 0
  repair_minutes: .inf
  isolate: element
network:
  leave_out: [L9-15, L12-22, L25-29]
  storage:
    - {name: ESS13, bus: 13, kw: 400, kvar: 400, capacity_kwh: 1000, initial_kwh: 700, min_kwh: 100}
    - {name: ESS21, bus: 21, kw: 400, kvar: 400, capacity_kwh: 1000, initial_kwh: 700, min_kwh: 100}
    - {name: ESS31, bus: 31, kw: 400, kvar: 400, capacity_kwh: 1000, initial_kwh: 700, min_kwh: 100}
  renewables:
    - {name: Solar13, bus: 13, kw: 500, kvar: 250, profile: {values: [0.7, 0.5, 0.25, 0], every_minutes: 60}}
    - {name: Wind21, bus: 21, kw: 500, kvar: 250, profile: {values: [0.6, 0.1, 0.1, 0.4], every_minutes: 60}}
    - {name: Wind31, bus: 31, kw: 500, kvar: 250, profile: {values: [0.6, 0.1, 0.1, 0.4], every_minutes: 60}}
loads:
  sheddable: all
  priorities: {B8: 5, B14: 5, B24: 5, B32: 5}
  profile: {values: [0.85, 0.9, 1, 0.95], every_minutes: 60}
clpu: {peak: 1}
field: {forecast_error_pct: 10}
limits: {min_voltage_pu: 0.9, max_voltage_pu: 1.05, max_loading_pct: 100, operations_per_step: .inf}
