# FROZEN: version 1 of the benchmark plays this scenario under a seed of its own. The seed here is for training.
description: Training trials of the benchmark's first track, with congested ties and everything known
feeder: ieee123-eight-feeder
practice: research
seed: 1
steps: 20
step_minutes: 5
random_faults:
  count: {integer: [3, 5]}
  among: switches
  exclude: ['Line.F*', Line.L51]
  at_minutes: 0
  repair_minutes: .inf
  isolate: block
clpu: {peak: 2, hold_minutes: 30, decay_minutes: 20}
limits: {min_voltage_pu: 0.95, max_voltage_pu: 1.05, max_loading_pct: 100, operations_per_step: 2}
