description: The comparison of Shi, Zheng and Wang, with true demand and surge under the peak estimates that are planned on
scenario: multi-tier-random-faults
set:
  # ASSUMED: the paper says that true load is mostly under its peak estimate, but not by how much.
  field.demand_factor: {uniform: [0.5, 1]}
  # ASSUMED: the paper's surge of 2 is taken as the estimate, and the truth as anything up to it.
  clpu.peak: {uniform: [1, 2]}
  clpu.planning_peak: 2
trials: 500
seed: 1
strategies:
  - one-shot
  - {label: rolling-literal, strategy: rolling, prefer_early: false}
  - rolling
  - safeguarded
  - farsighted
