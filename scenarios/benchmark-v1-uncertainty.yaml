# FROZEN: version 1 of the benchmark plays this scenario under a seed of its own. The seed here is for training.
description: Training trials of the benchmark's second track, with hidden surge, demand and DER, poor meters and stuck switches
feeder: ieee123-eight-feeder
practice: research
seed: 2
steps: 20
step_minutes: 5
random_faults:
  count: {integer: [3, 5]}
  among: switches
  exclude: ['Line.F*', Line.L51]
  at_minutes: 0
  repair_minutes: .inf
  isolate: block
clpu: {peak: {uniform: [1.5, 2.5]}, hold_minutes: {uniform: [20, 40]}, decay_minutes: 20}
btm_der: {block_fraction: 0.2, offset_fraction: {uniform: [0, 0.5]}, delay_minutes: {uniform: [30, 60]}}
field:
  demand_factor: {uniform: [0.85, 1.15]}
  meter_noise_pct: 5
  meter_dropout_fraction: 0.05
  stuck_switch_fraction: 0.05
limits: {min_voltage_pu: 0.95, max_voltage_pu: 1.05, max_loading_pct: 100, operations_per_step: 2}
