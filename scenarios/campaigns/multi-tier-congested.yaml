description: As multi-tier-estimates, with five faults near the feeder heads, so that the healthy feeders are congested
scenario: multi-tier-random-faults
set:
  # ASSUMED, as in multi-tier-estimates.
  field.demand_factor: {uniform: [0.5, 1]}
  clpu.peak: {uniform: [1, 2]}
  clpu.planning_peak: 2
  # ASSUMED: the paper's most faults, and its largest DER offset.
  random_faults.count: 5
  btm_der.offset_fraction: 0.5
  # ASSUMED: lines near the feeder heads. They were chosen after a look at the results of one seed.
  random_faults.among: [L115, L3, L32, L31, L50, L49, L56, L54, L94, L92, L84, L82, L108, L99, L98]
trials: 500
seed: 1
strategies:
  - one-shot
  - {label: rolling-literal, strategy: rolling, prefer_early: false}
  - rolling
  - safeguarded
  - farsighted
