description: Scenario 1 of Poudel and Dubey, a fault midway along feeder d, without grid-forming units
feeder: four-feeder
steps: 36
faults:
  - between: [d241, d159]
network: {leave_out: [T7, 'DG-*']}
# ASSUMED: the paper gives no cold-load figures.
clpu: {peak: 2, hold_minutes: 10, decay_minutes: 10}
loads: {sheddable: all}
# The ratings of cables and service transformers are off, since every published plan overloads the 214 A cables.
limits: {min_voltage_pu: 0.9372, judge_secondaries: true, max_loading_pct: .inf, operations_per_step: 1}
# In the plan of scenario 1, two full feeders swap load. At one operation a step, that cuts healthy load off.
controller: {strategy: two-stage, interrupt_for_swaps: true}
