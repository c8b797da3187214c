# Written by results/benchmark.py.
made_by: {restorsim: 0.4.0, opendss: DSS C-API Library version 0.14.5, opendssdirect.py: 0.9.4, pyomo: 6.11.0, highspy: 1.16.1, simpy: 4.1.2, numpy: 2.4.6}
scores:
- {strategy: none, track: transfers, score: 0.0, ci95_low: 0.0, ci95_high: 0.0, clean_score: 0.0, trials: 50, failed: 0, trials_with_violations: 0, minutes_in_violation: 4.0, switch_operations: 0.0, controller_seconds: 0.000124}
- {strategy: none, track: uncertainty, score: 0.0, ci95_low: 0.0, ci95_high: 0.0, clean_score: 0.0, trials: 50, failed: 0, trials_with_violations: 0, minutes_in_violation: 10.0, switch_operations: 0.0,
  controller_seconds: 3.2e-05}
- {strategy: none, track: islands, score: 0.0, ci95_low: 0.0, ci95_high: 0.0, clean_score: 0.0, trials: 20, failed: 0, trials_with_violations: 0, minutes_in_violation: 0.0, switch_operations: 0.0, controller_seconds: 2.5e-05}
- {strategy: none, track: overall, score: 0.0, ci95_low: 0.0, ci95_high: 0.0, clean_score: 0.0, trials: 120, failed: 0, trials_with_violations: 0, minutes_in_violation: 5.833333, switch_operations: 0.0,
  controller_seconds: 6.9e-05}
- {strategy: greedy, track: transfers, score: 88.119534, ci95_low: 83.822391, ci95_high: 92.416678, clean_score: 88.119534, trials: 50, failed: 0, trials_with_violations: 0, minutes_in_violation: 0.3, switch_operations: 3.4,
  controller_seconds: 0.128727}
- {strategy: greedy, track: uncertainty, score: 94.048113, ci95_low: 86.150987, ci95_high: 101.94524, clean_score: 78.678404, trials: 50, failed: 0, trials_with_violations: 6, minutes_in_violation: 2.9,
  switch_operations: 2.92, controller_seconds: 0.170718}
- {strategy: greedy, track: islands, score: 72.108824, ci95_low: 67.156104, ci95_high: 77.061544, clean_score: 0.0, trials: 20, failed: 0, trials_with_violations: 20, minutes_in_violation: 23.635643, switch_operations: 7.55,
  controller_seconds: 1.958619}
- {strategy: greedy, track: overall, score: 84.758824, ci95_low: 81.337332, ci95_high: 88.180316, clean_score: 55.599313, trials: 120, failed: 0, trials_with_violations: 26, minutes_in_violation: 5.272607,
  switch_operations: 3.891667, controller_seconds: 0.451205}
- {strategy: one-shot, track: transfers, score: 98.191706, ci95_low: 96.643231, ci95_high: 99.740182, clean_score: 94.640109, trials: 50, failed: 0, trials_with_violations: 1, minutes_in_violation: 0.2,
  switch_operations: 4.08, controller_seconds: 0.098486}
- {strategy: one-shot, track: uncertainty, score: 97.774271, ci95_low: 91.275616, ci95_high: 104.272927, clean_score: 86.523821, trials: 50, failed: 0, trials_with_violations: 4, minutes_in_violation: 3.0,
  switch_operations: 3.52, controller_seconds: 0.099583}
- {strategy: one-shot, track: islands, score: 60.902638, ci95_low: 57.900263, ci95_high: 63.905014, clean_score: 0.0, trials: 20, failed: 0, trials_with_violations: 20, minutes_in_violation: 59.586364,
  switch_operations: 5.0, controller_seconds: 1.282722}
- {strategy: one-shot, track: overall, score: 85.622872, ci95_low: 83.181457, ci95_high: 88.064287, clean_score: 60.387977, trials: 120, failed: 0, trials_with_violations: 25, minutes_in_violation: 11.264394,
  switch_operations: 4.0, controller_seconds: 0.296316}
- {strategy: rolling, track: transfers, score: 100.659012, ci95_low: 99.435322, ci95_high: 101.882703, clean_score: 100.659012, trials: 50, failed: 0, trials_with_violations: 0, minutes_in_violation: 0.5,
  switch_operations: 5.3, controller_seconds: 0.187263}
- {strategy: rolling, track: uncertainty, score: 108.082108, ci95_low: 102.3801, ci95_high: 113.784117, clean_score: 82.375495, trials: 50, failed: 0, trials_with_violations: 8, minutes_in_violation: 4.008517,
  switch_operations: 4.6, controller_seconds: 0.283626}
- {strategy: rolling, track: islands, score: 72.110862, ci95_low: 67.158273, ci95_high: 77.06345, clean_score: 0.0, trials: 20, failed: 0, trials_with_violations: 20, minutes_in_violation: 23.645936, switch_operations: 7.55,
  controller_seconds: 1.830669}
- {strategy: rolling, track: overall, score: 93.617327, ci95_low: 91.06698, ci95_high: 96.167675, clean_score: 61.011502, trials: 120, failed: 0, trials_with_violations: 28, minutes_in_violation: 5.819538,
  switch_operations: 5.383333, controller_seconds: 0.501315}
- {strategy: safeguarded, track: transfers, score: 96.083551, ci95_low: 95.357159, ci95_high: 96.809943, clean_score: 92.016601, trials: 50, failed: 0, trials_with_violations: 1, minutes_in_violation: 0.4,
  switch_operations: 5.02, controller_seconds: 0.266603}
- {strategy: safeguarded, track: uncertainty, score: 102.240955, ci95_low: 97.215426, ci95_high: 107.266483, clean_score: 84.725798, trials: 50, failed: 0, trials_with_violations: 6, minutes_in_violation: 3.4,
  switch_operations: 4.38, controller_seconds: 0.330937}
- {strategy: safeguarded, track: islands, score: 70.789453, ci95_low: 65.989003, ci95_high: 75.589902, clean_score: 0.0, trials: 20, failed: 0, trials_with_violations: 20, minutes_in_violation: 23.208482,
  switch_operations: 6.6, controller_seconds: 3.891488}
- {strategy: safeguarded, track: overall, score: 89.704653, ci95_low: 87.375421, ci95_high: 92.033885, clean_score: 58.914133, trials: 120, failed: 0, trials_with_violations: 27, minutes_in_violation: 5.451414,
  switch_operations: 5.016667, controller_seconds: 0.897556}
- {strategy: two-stage, track: transfers, score: 96.881663, ci95_low: 95.053404, ci95_high: 98.709921, clean_score: 93.302701, trials: 50, failed: 0, trials_with_violations: 1, minutes_in_violation: 2.1,
  switch_operations: 3.9, controller_seconds: 0.241437}
- {strategy: two-stage, track: uncertainty, score: 101.655455, ci95_low: 94.385909, ci95_high: 108.925001, clean_score: 97.004678, trials: 50, failed: 0, trials_with_violations: 2, minutes_in_violation: 6.7,
  switch_operations: 3.34, controller_seconds: 0.92466}
- {strategy: two-stage, track: islands, score: 87.227302, ci95_low: 77.781898, ci95_high: 96.672706, clean_score: 17.682477, trials: 20, failed: 0, trials_with_violations: 16, minutes_in_violation: 32.664231,
  switch_operations: 4.2, controller_seconds: 0.333259}
- {strategy: two-stage, track: overall, score: 95.254807, ci95_low: 91.235347, ci95_high: 99.274266, clean_score: 69.329952, trials: 120, failed: 0, trials_with_violations: 19, minutes_in_violation: 9.110705,
  switch_operations: 3.716667, controller_seconds: 0.541417}
- {strategy: critical-load, track: transfers, score: 82.694654, ci95_low: 78.630245, ci95_high: 86.759062, clean_score: 82.694654, trials: 50, failed: 0, trials_with_violations: 0, minutes_in_violation: 2.3,
  switch_operations: 3.22, controller_seconds: 0.018962}
- {strategy: critical-load, track: uncertainty, score: 86.201312, ci95_low: 79.246129, ci95_high: 93.156495, clean_score: 79.740055, trials: 50, failed: 0, trials_with_violations: 2, minutes_in_violation: 6.0,
  switch_operations: 2.54, controller_seconds: 0.02139}
- {strategy: critical-load, track: islands, score: 80.207943, ci95_low: 73.920665, ci95_high: 86.495221, clean_score: 80.207943, trials: 20, failed: 0, trials_with_violations: 0, minutes_in_violation: 0.0,
  switch_operations: 10.2, controller_seconds: 0.022023}
- {strategy: critical-load, track: overall, score: 83.034636, ci95_low: 79.62837, ci95_high: 86.440903, clean_score: 80.880884, trials: 120, failed: 0, trials_with_violations: 2, minutes_in_violation: 3.458333,
  switch_operations: 4.1, controller_seconds: 0.020483}
- {strategy: multi-period, track: transfers, score: 93.900145, ci95_low: 90.674962, ci95_high: 97.125328, clean_score: 93.900145, trials: 50, failed: 0, trials_with_violations: 0, minutes_in_violation: 2.1,
  switch_operations: 5.34, controller_seconds: 0.461681}
- {strategy: multi-period, track: uncertainty, score: 100.351577, ci95_low: 94.128427, ci95_high: 106.574726, clean_score: 83.381779, trials: 50, failed: 0, trials_with_violations: 6, minutes_in_violation: 6.039124,
  switch_operations: 5.14, controller_seconds: 0.55012}
- {strategy: multi-period, track: islands, score: 107.97342, ci95_low: 100.880208, ci95_high: 115.066632, clean_score: 36.305815, trials: 20, failed: 0, trials_with_violations: 13, minutes_in_violation: 3.0,
  switch_operations: 3.95, controller_seconds: 0.305205}
- {strategy: multi-period, track: overall, score: 100.741714, ci95_low: 97.417676, ci95_high: 104.065752, clean_score: 71.195913, trials: 120, failed: 0, trials_with_violations: 19, minutes_in_violation: 3.891302,
  switch_operations: 5.025, controller_seconds: 0.472451}
- {strategy: farsighted, track: transfers, score: 100.0, ci95_low: 100.0, ci95_high: 100.0, clean_score: 100.0, trials: 50, failed: 0, trials_with_violations: 0, minutes_in_violation: 0.2, switch_operations: 5.08,
  controller_seconds: 0.489166}
- {strategy: farsighted, track: uncertainty, score: 100.0, ci95_low: 100.0, ci95_high: 100.0, clean_score: 100.0, trials: 50, failed: 0, trials_with_violations: 0, minutes_in_violation: 0.5, switch_operations: 5.14,
  controller_seconds: 0.847506}
- {strategy: farsighted, track: islands, score: 100.0, ci95_low: 100.0, ci95_high: 100.0, clean_score: 100.0, trials: 20, failed: 0, trials_with_violations: 0, minutes_in_violation: 0.0, switch_operations: 4.9,
  controller_seconds: 1.432867}
- {strategy: farsighted, track: overall, score: 100.0, ci95_low: 100.0, ci95_high: 100.0, clean_score: 100.0, trials: 120, failed: 0, trials_with_violations: 0, minutes_in_violation: 0.291667, switch_operations: 5.075,
  controller_seconds: 0.795758}
- {strategy: clairvoyant, track: transfers, score: 100.0, ci95_low: 100.0, ci95_high: 100.0, clean_score: 100.0, trials: 50, failed: 0, trials_with_violations: 0, minutes_in_violation: 0.2, switch_operations: 5.08,
  controller_seconds: 0.321}
- {strategy: clairvoyant, track: uncertainty, score: 108.221908, ci95_low: 102.375166, ci95_high: 114.068651, clean_score: 108.221908, trials: 50, failed: 0, trials_with_violations: 0, minutes_in_violation: 0.5,
  switch_operations: 3.86, controller_seconds: 0.303133}
- {strategy: clairvoyant, track: islands, score: 97.177905, ci95_low: 93.368063, ci95_high: 100.987746, clean_score: 37.215197, trials: 20, failed: 0, trials_with_violations: 12, minutes_in_violation: 15.0,
  switch_operations: 5.35, controller_seconds: 0.655285}
- {strategy: clairvoyant, track: overall, score: 101.799938, ci95_low: 99.473775, ci95_high: 104.1261, clean_score: 81.812369, trials: 120, failed: 0, trials_with_violations: 12, minutes_in_violation: 2.791667,
  switch_operations: 4.616667, controller_seconds: 0.369269}
