description: Scenario 3 of Poudel and Dubey, faults on feeders b and d, with grid-forming units
feeder: four-feeder
steps: 36
faults:
  - between: [b193, b195]
  - between: [d105, d191]
network: {leave_out: [T7]}
# ASSUMED: the paper gives no cold-load figures.
clpu: {peak: 2, hold_minutes: 10, decay_minutes: 10}
loads: {sheddable: all}
# The ratings of cables and service transformers are off, since every published plan overloads the 214 A cables.
limits: {min_voltage_pu: 0.9372, judge_secondaries: true, max_loading_pct: .inf, operations_per_step: 1}
controller: {strategy: two-stage}
