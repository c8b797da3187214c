# Written by results/benchmark.py.
made_by: {restorsim: 0.4.0, opendss: DSS C-API Library version 0.14.5, opendssdirect.py: 0.9.4, pyomo: 6.11.0, highspy: 1.16.1, simpy: 4.1.2, numpy: 2.4.6}
scores:
- {strategy: none, track: transfers, score: 0.0, ci95_low: 0.0, ci95_high: 0.0, clean_score: 0.0, trials: 50, failed: 0, trials_with_violations: 0, minutes_in_violation: 4.0, switch_operations: 0.0, controller_seconds: 1.6e-05}
- {strategy: none, track: uncertainty, score: 0.0, ci95_low: 0.0, ci95_high: 0.0, clean_score: 0.0, trials: 50, failed: 0, trials_with_violations: 0, minutes_in_violation: 10.0, switch_operations: 0.0,
  controller_seconds: 1.8e-05}
- {strategy: none, track: islands, score: 0.0, ci95_low: 0.0, ci95_high: 0.0, clean_score: 0.0, trials: 20, failed: 0, trials_with_violations: 0, minutes_in_violation: 0.0, switch_operations: 0.0, controller_seconds: 9.0e-06}
- {strategy: none, track: overall, score: 0.0, ci95_low: 0.0, ci95_high: 0.0, clean_score: 0.0, trials: 120, failed: 0, trials_with_violations: 0, minutes_in_violation: 5.833333, switch_operations: 0.0,
  controller_seconds: 1.6e-05}
- {strategy: greedy, track: transfers, score: 88.119534, ci95_low: 83.822391, ci95_high: 92.416678, clean_score: 88.119534, trials: 50, failed: 0, trials_with_violations: 0, minutes_in_violation: 0.3, switch_operations: 3.4,
  controller_seconds: 0.083172}
- {strategy: greedy, track: uncertainty, score: 94.048113, ci95_low: 86.150987, ci95_high: 101.94524, clean_score: 78.678404, trials: 50, failed: 0, trials_with_violations: 6, minutes_in_violation: 2.9,
  switch_operations: 2.92, controller_seconds: 0.103163}
- {strategy: greedy, track: islands, score: 72.128551, ci95_low: 67.174647, ci95_high: 77.082456, clean_score: 0.0, trials: 20, failed: 0, trials_with_violations: 20, minutes_in_violation: 25.142246, switch_operations: 7.75,
  controller_seconds: 1.253058}
- {strategy: greedy, track: overall, score: 84.7654, ci95_low: 81.343717, ci95_high: 88.187082, clean_score: 55.599313, trials: 120, failed: 0, trials_with_violations: 26, minutes_in_violation: 5.523708,
  switch_operations: 3.925, controller_seconds: 0.286483}
- {strategy: one-shot, track: transfers, score: 98.191706, ci95_low: 96.643231, ci95_high: 99.740182, clean_score: 94.640109, trials: 50, failed: 0, trials_with_violations: 1, minutes_in_violation: 0.2,
  switch_operations: 4.08, controller_seconds: 0.081672}
- {strategy: one-shot, track: uncertainty, score: 97.774271, ci95_low: 91.275616, ci95_high: 104.272927, clean_score: 86.523821, trials: 50, failed: 0, trials_with_violations: 4, minutes_in_violation: 3.0,
  switch_operations: 3.52, controller_seconds: 0.065268}
- {strategy: one-shot, track: islands, score: 60.903765, ci95_low: 57.90034, ci95_high: 63.90719, clean_score: 0.0, trials: 20, failed: 0, trials_with_violations: 20, minutes_in_violation: 59.587125, switch_operations: 5.0,
  controller_seconds: 0.945503}
- {strategy: one-shot, track: overall, score: 85.623248, ci95_low: 83.181689, ci95_high: 88.064806, clean_score: 60.387977, trials: 120, failed: 0, trials_with_violations: 25, minutes_in_violation: 11.264521,
  switch_operations: 4.0, controller_seconds: 0.218809}
- {strategy: rolling, track: transfers, score: 100.659012, ci95_low: 99.435322, ci95_high: 101.882703, clean_score: 100.659012, trials: 50, failed: 0, trials_with_violations: 0, minutes_in_violation: 0.5,
  switch_operations: 5.3, controller_seconds: 0.127011}
- {strategy: rolling, track: uncertainty, score: 108.082108, ci95_low: 102.3801, ci95_high: 113.784117, clean_score: 82.375495, trials: 50, failed: 0, trials_with_violations: 8, minutes_in_violation: 4.008517,
  switch_operations: 4.6, controller_seconds: 0.19242}
- {strategy: rolling, track: islands, score: 72.130766, ci95_low: 67.174173, ci95_high: 77.087359, clean_score: 0.0, trials: 20, failed: 0, trials_with_violations: 20, minutes_in_violation: 25.155189, switch_operations: 7.75,
  controller_seconds: 1.419303}
- {strategy: rolling, track: overall, score: 93.623962, ci95_low: 91.07275, ci95_high: 96.175174, clean_score: 61.011502, trials: 120, failed: 0, trials_with_violations: 28, minutes_in_violation: 6.07108,
  switch_operations: 5.416667, controller_seconds: 0.369647}
- {strategy: safeguarded, track: transfers, score: 95.991198, ci95_low: 95.274042, ci95_high: 96.708354, clean_score: 95.991198, trials: 50, failed: 0, trials_with_violations: 0, minutes_in_violation: 0.4,
  switch_operations: 5.02, controller_seconds: 0.173689}
- {strategy: safeguarded, track: uncertainty, score: 102.240955, ci95_low: 97.215426, ci95_high: 107.266483, clean_score: 84.725798, trials: 50, failed: 0, trials_with_violations: 6, minutes_in_violation: 3.4,
  switch_operations: 4.38, controller_seconds: 0.261774}
- {strategy: safeguarded, track: islands, score: 70.600726, ci95_low: 65.74431, ci95_high: 75.457142, clean_score: 0.0, trials: 20, failed: 0, trials_with_violations: 20, minutes_in_violation: 24.708502,
  switch_operations: 6.75, controller_seconds: 2.962154}
- {strategy: safeguarded, track: overall, score: 89.610959, ci95_low: 87.269188, ci95_high: 91.95273, clean_score: 60.238999, trials: 120, failed: 0, trials_with_violations: 26, minutes_in_violation: 5.701417,
  switch_operations: 5.041667, controller_seconds: 0.675135}
- {strategy: two-stage, track: transfers, score: 96.881663, ci95_low: 95.053404, ci95_high: 98.709921, clean_score: 93.302701, trials: 50, failed: 0, trials_with_violations: 1, minutes_in_violation: 2.1,
  switch_operations: 3.9, controller_seconds: 0.146861}
- {strategy: two-stage, track: uncertainty, score: 101.655455, ci95_low: 94.385909, ci95_high: 108.925001, clean_score: 97.004678, trials: 50, failed: 0, trials_with_violations: 2, minutes_in_violation: 6.7,
  switch_operations: 3.34, controller_seconds: 0.597498}
- {strategy: two-stage, track: islands, score: 87.847311, ci95_low: 77.931609, ci95_high: 97.763013, clean_score: 17.682477, trials: 20, failed: 0, trials_with_violations: 16, minutes_in_violation: 31.287512,
  switch_operations: 4.2, controller_seconds: 0.246958}
- {strategy: two-stage, track: overall, score: 95.461476, ci95_low: 91.318075, ci95_high: 99.604878, clean_score: 69.329952, trials: 120, failed: 0, trials_with_violations: 19, minutes_in_violation: 8.881252,
  switch_operations: 3.716667, controller_seconds: 0.351309}
- {strategy: critical-load, track: transfers, score: 82.694654, ci95_low: 78.630245, ci95_high: 86.759062, clean_score: 82.694654, trials: 50, failed: 0, trials_with_violations: 0, minutes_in_violation: 2.3,
  switch_operations: 3.22, controller_seconds: 0.014568}
- {strategy: critical-load, track: uncertainty, score: 86.201312, ci95_low: 79.246129, ci95_high: 93.156495, clean_score: 79.740055, trials: 50, failed: 0, trials_with_violations: 2, minutes_in_violation: 6.0,
  switch_operations: 2.54, controller_seconds: 0.016}
- {strategy: critical-load, track: islands, score: 80.207943, ci95_low: 73.920665, ci95_high: 86.495221, clean_score: 80.207943, trials: 20, failed: 0, trials_with_violations: 0, minutes_in_violation: 0.0,
  switch_operations: 10.2, controller_seconds: 0.016393}
- {strategy: critical-load, track: overall, score: 83.034636, ci95_low: 79.62837, ci95_high: 86.440903, clean_score: 80.880884, trials: 120, failed: 0, trials_with_violations: 2, minutes_in_violation: 3.458333,
  switch_operations: 4.1, controller_seconds: 0.015469}
- {strategy: multi-period, track: transfers, score: 91.412316, ci95_low: 85.147216, ci95_high: 97.677416, clean_score: 90.829694, trials: 50, failed: 0, trials_with_violations: 1, minutes_in_violation: 2.2,
  switch_operations: 5.6, controller_seconds: 0.34736}
- {strategy: multi-period, track: uncertainty, score: 100.351577, ci95_low: 94.128427, ci95_high: 106.574726, clean_score: 83.381779, trials: 50, failed: 0, trials_with_violations: 6, minutes_in_violation: 6.039124,
  switch_operations: 5.14, controller_seconds: 0.40757}
- {strategy: multi-period, track: islands, score: 108.315879, ci95_low: 101.13768, ci95_high: 115.494077, clean_score: 30.030196, trials: 20, failed: 0, trials_with_violations: 14, minutes_in_violation: 3.0,
  switch_operations: 3.95, controller_seconds: 0.194975}
- {strategy: multi-period, track: overall, score: 100.02659, ci95_low: 96.233239, ci95_high: 103.819941, clean_score: 68.080556, trials: 120, failed: 0, trials_with_violations: 21, minutes_in_violation: 3.932968,
  switch_operations: 5.133333, controller_seconds: 0.34705}
- {strategy: farsighted, track: transfers, score: 100.0, ci95_low: 100.0, ci95_high: 100.0, clean_score: 100.0, trials: 50, failed: 0, trials_with_violations: 0, minutes_in_violation: 0.2, switch_operations: 5.08,
  controller_seconds: 0.183761}
- {strategy: farsighted, track: uncertainty, score: 100.0, ci95_low: 100.0, ci95_high: 100.0, clean_score: 100.0, trials: 50, failed: 0, trials_with_violations: 0, minutes_in_violation: 0.5, switch_operations: 5.14,
  controller_seconds: 0.334521}
- {strategy: farsighted, track: islands, score: 100.0, ci95_low: 100.0, ci95_high: 100.0, clean_score: 100.0, trials: 20, failed: 0, trials_with_violations: 0, minutes_in_violation: 0.0, switch_operations: 4.9,
  controller_seconds: 0.476863}
- {strategy: farsighted, track: overall, score: 100.0, ci95_low: 100.0, ci95_high: 100.0, clean_score: 100.0, trials: 120, failed: 0, trials_with_violations: 0, minutes_in_violation: 0.291667, switch_operations: 5.075,
  controller_seconds: 0.295428}
- {strategy: clairvoyant, track: transfers, score: 100.0, ci95_low: 100.0, ci95_high: 100.0, clean_score: 100.0, trials: 50, failed: 0, trials_with_violations: 0, minutes_in_violation: 0.2, switch_operations: 5.08,
  controller_seconds: 0.210852}
- {strategy: clairvoyant, track: uncertainty, score: 108.221908, ci95_low: 102.375166, ci95_high: 114.068651, clean_score: 108.221908, trials: 50, failed: 0, trials_with_violations: 0, minutes_in_violation: 0.5,
  switch_operations: 3.86, controller_seconds: 0.204135}
- {strategy: clairvoyant, track: islands, score: 97.177905, ci95_low: 93.368063, ci95_high: 100.987746, clean_score: 37.215197, trials: 20, failed: 0, trials_with_violations: 12, minutes_in_violation: 15.0,
  switch_operations: 5.35, controller_seconds: 0.405894}
- {strategy: clairvoyant, track: overall, score: 101.799938, ci95_low: 99.473775, ci95_high: 104.1261, clean_score: 81.812369, trials: 120, failed: 0, trials_with_violations: 12, minutes_in_violation: 2.791667,
  switch_operations: 4.616667, controller_seconds: 0.24056}
