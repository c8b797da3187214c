format_version: 1
description: ''
feeder: model/master.dss
steps: 4
step_minutes: 5.0
seed: 1
trial: 0
faults: []
random_faults:
  at_minutes: 0.0
  repair_minutes: .inf
  isolate: element
  count: 1
  weight: uniform
  among: [lines]
  exclude: []
isolation_minutes: 0.0
clpu:
  peak:
    uniform: [1.0, 2.0]
  hold_minutes: 30.0
  decay_minutes: 20.0
  min_outage_minutes: 5.0
btm_der:
  block_fraction: 1.0
  buses: []
  offset_fraction:
    uniform: [0, 0.5]
  delay_minutes: 5.0
  model_delay_minutes: 5.0
loads:
  sheddable: [none]
  priorities: {}
  customers: {}
field: {meter_noise_pct: 0.0, meter_delay_steps: 0, meter_dropout_fraction: 0.0, demand_factor: 1.0, stuck_switch_fraction: 0.0}
limits: {min_voltage_pu: 0.95, max_voltage_pu: 1.05, max_loading_pct: 100.0, operations_per_step: 2, judge_secondaries: false,
  unrated_amps: null}
controller:
  strategy: rolling
  verify_ac: false
  window: 3
  prefer_early: null
  switching_cost_kw: 1.0
  epsilon: 0.05
  max_tier: null
  power_flow: corrected
  time_limit_seconds: 60.0
  options: {}
network:
  switches: []
  ties: []
  add_ties: []
  limits: []
