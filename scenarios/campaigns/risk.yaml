description: Energy lost against violations as the accepted risk falls, with surge, demand and DER unknown
scenario:
  feeder: ieee123-eight-feeder
  random_faults: {count: {integer: [1, 5]}}
  clpu: {peak: {uniform: [1.5, 2.5]}}
  btm_der: {block_fraction: 0.2}
  field: {demand_factor: {uniform: [0.85, 1.15]}, meter_noise_pct: 5}
trials: 500
seed: 2026
strategies: [one-shot, rolling, safeguarded, farsighted]
sweep:
  controller.risk: [0.01, 0.05, 0.2, 0.5]
