format_version: 1
description: ''
feeder: model/master.dss
steps: auto
step_minutes: 5.0
start_hour: null
seed: 1
trial: 0
faults: []
random_faults: null
second_strike: null
storm: null
crews: null
isolation_minutes: 0.0
clpu: {peak: 1.0, hold_minutes: 30.0, decay_minutes: 20.0, min_outage_minutes: 5.0, planning_peak: null, correlation: 0.0}
btm_der: null
loads:
  sheddable: [none]
  priorities: {}
  customers: {}
  profile: null
field: {meter_noise_pct: 0.0, meter_kvar_noise_pct: null, meter_voltage_noise_pct: null, meter_delay_steps: 0, meter_dropout_fraction: 0.0,
  demand_factor: 1.0, power_factor_spread: 0.0, stuck_switch_fraction: 0.0, forecast_error_pct: 0.0, manual_minutes: 60.0}
limits: {min_voltage_pu: 0.95, max_voltage_pu: 1.05, max_loading_pct: 100.0, ratings: normal, operations_per_step: 2, judge_secondaries: false,
  unrated_amps: null}
controller:
  strategy: farsighted
  verify_ac: false
  after_repair: restore
  risk: null
  window: 3
  prefer_early: null
  switching_cost_kw: 1.0
  epsilon: 0.05
  max_tier: null
  power_flow: corrected
  voltage_controls: true
  substeps: 5
  interrupt_for_swaps: false
  supply_time_tolerance_hours: null
  use_failure_probabilities: true
  keep_restored: false
  time_limit_seconds: 60.0
  options: {}
network:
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
