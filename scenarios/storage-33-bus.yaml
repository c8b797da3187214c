description: Eight damaged lines repaired through a day, with wind, solar and storage at three buses (Xin, Chen, Ma and Si)
feeder: baran-wu-33
steps: 48
step_minutes: 15
faults:
  - {between: [23, 24], repair_minutes: 240, isolate: element}
  - {between: [19, 20], repair_minutes: 300, isolate: element}
  - {between: [9, 15], repair_minutes: 360, isolate: element}
  - {between: [6, 7], repair_minutes: 420, isolate: element}
  - {between: [6, 26], repair_minutes: 480, isolate: element}
  - {between: [9, 10], repair_minutes: 540, isolate: element}
  - {between: [12, 13], repair_minutes: 600, isolate: element}
  - {between: [29, 30], repair_minutes: 660, isolate: element}
# ASSUMED, before any result was seen: every rating, curve and priority. The three sites are the paper's.
network:
  storage:
    - {name: ESS13, bus: 13, kw: 400, kvar: 400, capacity_kwh: 1000, initial_kwh: 500, min_kwh: 100}
    - {name: ESS21, bus: 21, kw: 400, kvar: 400, capacity_kwh: 1000, initial_kwh: 500, min_kwh: 100}
    - {name: ESS31, bus: 31, kw: 400, kvar: 400, capacity_kwh: 1000, initial_kwh: 500, min_kwh: 100}
  renewables:
    - {name: Solar13, bus: 13, kw: 500, kvar: 250, profile: {file: storage-33-bus-day.csv, column: solar}}
    - {name: Wind21, bus: 21, kw: 500, kvar: 250, profile: {file: storage-33-bus-day.csv, column: wind}}
    - {name: Wind31, bus: 31, kw: 500, kvar: 250, profile: {file: storage-33-bus-day.csv, column: wind}}
loads:
  sheddable: all
  priorities: {B8: 5, B14: 5, B24: 5, B32: 5}
  profile: {file: storage-33-bus-day.csv, column: load}
clpu: {peak: 1}
# The healthy feeder falls to 0.913 pu.
limits: {min_voltage_pu: 0.9, operations_per_step: .inf}
controller: {strategy: multi-period}
