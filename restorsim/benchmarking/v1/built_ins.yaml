# Written by results/benchmark.py.
made_by: {restorsim: 0.4.0, opendss: DSS C-API Library version 0.14.5, opendssdirect.py: 0.9.4, pyomo: 6.11.0, highspy: 1.16.1, simpy: 4.1.2, numpy: 2.4.6}
scores:
- {strategy: none, track: transfers, score: 0.0, ci95_low: 0.0, ci95_high: 0.0, clean_score: 0.0, trials: 50, failed: 0, trials_with_violations: 0, minutes_in_violation: 4.0, switch_operations: 0.0, controller_seconds: 1.7e-05}
- {strategy: none, track: uncertainty, score: 0.0, ci95_low: 0.0, ci95_high: 0.0, clean_score: 0.0, trials: 50, failed: 0, trials_with_violations: 0, minutes_in_violation: 10.0, switch_operations: 0.0,
  controller_seconds: 1.7e-05}
- {strategy: none, track: islands, score: 0.0, ci95_low: 0.0, ci95_high: 0.0, clean_score: 0.0, trials: 20, failed: 0, trials_with_violations: 0, minutes_in_violation: 0.0, switch_operations: 0.0, controller_seconds: 8.0e-06}
- {strategy: none, track: overall, score: 0.0, ci95_low: 0.0, ci95_high: 0.0, clean_score: 0.0, trials: 120, failed: 0, trials_with_violations: 0, minutes_in_violation: 5.833333, switch_operations: 0.0,
  controller_seconds: 1.5e-05}
- {strategy: greedy, track: transfers, score: 88.119534, ci95_low: 83.822391, ci95_high: 92.416678, clean_score: 88.119534, trials: 50, failed: 0, trials_with_violations: 0, minutes_in_violation: 0.3, switch_operations: 3.4,
  controller_seconds: 0.249154}
- {strategy: greedy, track: uncertainty, score: 94.048113, ci95_low: 86.150987, ci95_high: 101.94524, clean_score: 78.678404, trials: 50, failed: 0, trials_with_violations: 6, minutes_in_violation: 2.9,
  switch_operations: 2.92, controller_seconds: 0.277265}
- {strategy: greedy, track: islands, score: 72.108031, ci95_low: 67.154984, ci95_high: 77.061077, clean_score: 0.0, trials: 20, failed: 0, trials_with_violations: 20, minutes_in_violation: 23.635643, switch_operations: 7.55,
  controller_seconds: 2.606605}
- {strategy: greedy, track: overall, score: 84.758559, ci95_low: 81.337015, ci95_high: 88.180104, clean_score: 55.599313, trials: 120, failed: 0, trials_with_violations: 26, minutes_in_violation: 5.272607,
  switch_operations: 3.891667, controller_seconds: 0.653776}
- {strategy: one-shot, track: transfers, score: 98.191706, ci95_low: 96.643231, ci95_high: 99.740182, clean_score: 94.640109, trials: 50, failed: 0, trials_with_violations: 1, minutes_in_violation: 0.2,
  switch_operations: 4.08, controller_seconds: 0.13963}
- {strategy: one-shot, track: uncertainty, score: 97.774271, ci95_low: 91.275616, ci95_high: 104.272927, clean_score: 86.523821, trials: 50, failed: 0, trials_with_violations: 4, minutes_in_violation: 3.0,
  switch_operations: 3.52, controller_seconds: 0.112499}
- {strategy: one-shot, track: islands, score: 60.901968, ci95_low: 57.898922, ci95_high: 63.905015, clean_score: 0.0, trials: 20, failed: 0, trials_with_violations: 20, minutes_in_violation: 59.586364,
  switch_operations: 5.0, controller_seconds: 1.690923}
- {strategy: one-shot, track: overall, score: 85.622649, ci95_low: 83.181142, ci95_high: 88.064155, clean_score: 60.387977, trials: 120, failed: 0, trials_with_violations: 25, minutes_in_violation: 11.264394,
  switch_operations: 4.0, controller_seconds: 0.386875}
- {strategy: rolling, track: transfers, score: 100.659012, ci95_low: 99.435322, ci95_high: 101.882703, clean_score: 100.659012, trials: 50, failed: 0, trials_with_violations: 0, minutes_in_violation: 0.5,
  switch_operations: 5.3, controller_seconds: 0.231121}
- {strategy: rolling, track: uncertainty, score: 108.082108, ci95_low: 102.3801, ci95_high: 113.784117, clean_score: 82.375495, trials: 50, failed: 0, trials_with_violations: 8, minutes_in_violation: 4.008517,
  switch_operations: 4.6, controller_seconds: 0.406646}
- {strategy: rolling, track: islands, score: 72.110068, ci95_low: 67.157153, ci95_high: 77.062983, clean_score: 0.0, trials: 20, failed: 0, trials_with_violations: 20, minutes_in_violation: 23.645936, switch_operations: 7.55,
  controller_seconds: 1.928286}
- {strategy: rolling, track: overall, score: 93.617063, ci95_low: 91.066645, ci95_high: 96.167481, clean_score: 61.011502, trials: 120, failed: 0, trials_with_violations: 28, minutes_in_violation: 5.819538,
  switch_operations: 5.383333, controller_seconds: 0.587118}
- {strategy: safeguarded, track: transfers, score: 96.083551, ci95_low: 95.357159, ci95_high: 96.809943, clean_score: 92.016601, trials: 50, failed: 0, trials_with_violations: 1, minutes_in_violation: 0.4,
  switch_operations: 5.02, controller_seconds: 0.215451}
- {strategy: safeguarded, track: uncertainty, score: 102.240955, ci95_low: 97.215426, ci95_high: 107.266483, clean_score: 84.725798, trials: 50, failed: 0, trials_with_violations: 6, minutes_in_violation: 3.4,
  switch_operations: 4.38, controller_seconds: 0.307289}
- {strategy: safeguarded, track: islands, score: 70.788674, ci95_low: 65.988015, ci95_high: 75.589333, clean_score: 0.0, trials: 20, failed: 0, trials_with_violations: 20, minutes_in_violation: 23.208482,
  switch_operations: 6.6, controller_seconds: 5.162081}
- {strategy: safeguarded, track: overall, score: 89.704393, ci95_low: 87.375113, ci95_high: 92.033673, clean_score: 58.914133, trials: 120, failed: 0, trials_with_violations: 27, minutes_in_violation: 5.451414,
  switch_operations: 5.016667, controller_seconds: 1.078155}
- {strategy: two-stage, track: transfers, score: 96.881663, ci95_low: 95.053404, ci95_high: 98.709921, clean_score: 93.302701, trials: 50, failed: 0, trials_with_violations: 1, minutes_in_violation: 2.1,
  switch_operations: 3.9, controller_seconds: 0.243831}
- {strategy: two-stage, track: uncertainty, score: 101.655455, ci95_low: 94.385909, ci95_high: 108.925001, clean_score: 97.004678, trials: 50, failed: 0, trials_with_violations: 2, minutes_in_violation: 6.7,
  switch_operations: 3.34, controller_seconds: 0.87501}
- {strategy: two-stage, track: islands, score: 66.24884, ci95_low: 59.952844, ci95_high: 72.544835, clean_score: 7.005724, trials: 20, failed: 0, trials_with_violations: 18, minutes_in_violation: 27.585847,
  switch_operations: 4.4, controller_seconds: 0.119622}
- {strategy: two-stage, track: overall, score: 88.261986, ci95_low: 84.99892, ci95_high: 91.525052, clean_score: 65.771034, trials: 120, failed: 0, trials_with_violations: 21, minutes_in_violation: 8.264308,
  switch_operations: 3.75, controller_seconds: 0.486121}
- {strategy: critical-load, track: transfers, score: 82.694654, ci95_low: 78.630245, ci95_high: 86.759062, clean_score: 82.694654, trials: 50, failed: 0, trials_with_violations: 0, minutes_in_violation: 2.3,
  switch_operations: 3.22, controller_seconds: 0.032229}
- {strategy: critical-load, track: uncertainty, score: 86.201312, ci95_low: 79.246129, ci95_high: 93.156495, clean_score: 79.740055, trials: 50, failed: 0, trials_with_violations: 2, minutes_in_violation: 6.0,
  switch_operations: 2.54, controller_seconds: 0.036999}
- {strategy: critical-load, track: islands, score: 80.207061, ci95_low: 73.920075, ci95_high: 86.494047, clean_score: 80.207061, trials: 20, failed: 0, trials_with_violations: 0, minutes_in_violation: 0.0,
  switch_operations: 10.2, controller_seconds: 0.022217}
- {strategy: critical-load, track: overall, score: 83.034342, ci95_low: 79.628136, ci95_high: 86.440549, clean_score: 80.88059, trials: 120, failed: 0, trials_with_violations: 2, minutes_in_violation: 3.458333,
  switch_operations: 4.1, controller_seconds: 0.032548}
- {strategy: multi-period, track: transfers, score: 85.865438, ci95_low: 76.910405, ci95_high: 94.820471, clean_score: 83.962512, trials: 50, failed: 0, trials_with_violations: 1, minutes_in_violation: 2.3,
  switch_operations: 5.38, controller_seconds: 0.433132}
- {strategy: multi-period, track: uncertainty, score: 90.35656, ci95_low: 81.208138, ci95_high: 99.504981, clean_score: 71.999834, trials: 50, failed: 0, trials_with_violations: 7, minutes_in_violation: 7.039124,
  switch_operations: 5.56, controller_seconds: 0.557456}
- {strategy: multi-period, track: islands, score: 107.82364, ci95_low: 100.650658, ci95_high: 114.996622, clean_score: 29.856998, trials: 20, failed: 0, trials_with_violations: 14, minutes_in_violation: 4.5,
  switch_operations: 3.85, controller_seconds: 0.224862}
- {strategy: multi-period, track: overall, score: 94.681879, ci95_low: 89.790414, ci95_high: 99.573345, clean_score: 61.939781, trials: 120, failed: 0, trials_with_violations: 22, minutes_in_violation: 4.641302,
  switch_operations: 5.2, controller_seconds: 0.450222}
- {strategy: farsighted, track: transfers, score: 100.0, ci95_low: 100.0, ci95_high: 100.0, clean_score: 100.0, trials: 50, failed: 0, trials_with_violations: 0, minutes_in_violation: 0.2, switch_operations: 5.08,
  controller_seconds: 0.362759}
- {strategy: farsighted, track: uncertainty, score: 100.0, ci95_low: 100.0, ci95_high: 100.0, clean_score: 100.0, trials: 50, failed: 0, trials_with_violations: 0, minutes_in_violation: 0.5, switch_operations: 5.14,
  controller_seconds: 0.517745}
- {strategy: farsighted, track: islands, score: 100.0, ci95_low: 100.0, ci95_high: 100.0, clean_score: 100.0, trials: 20, failed: 0, trials_with_violations: 0, minutes_in_violation: 0.0, switch_operations: 4.95,
  controller_seconds: 1.06254}
- {strategy: farsighted, track: overall, score: 100.0, ci95_low: 100.0, ci95_high: 100.0, clean_score: 100.0, trials: 120, failed: 0, trials_with_violations: 0, minutes_in_violation: 0.291667, switch_operations: 5.083333,
  controller_seconds: 0.543967}
- {strategy: clairvoyant, track: transfers, score: 100.0, ci95_low: 100.0, ci95_high: 100.0, clean_score: 100.0, trials: 50, failed: 0, trials_with_violations: 0, minutes_in_violation: 0.2, switch_operations: 5.08,
  controller_seconds: 0.29466}
- {strategy: clairvoyant, track: uncertainty, score: 108.221908, ci95_low: 102.375166, ci95_high: 114.068651, clean_score: 108.221908, trials: 50, failed: 0, trials_with_violations: 0, minutes_in_violation: 0.5,
  switch_operations: 3.86, controller_seconds: 0.479502}
- {strategy: clairvoyant, track: islands, score: 97.176432, ci95_low: 93.366756, ci95_high: 100.986109, clean_score: 33.752383, trials: 20, failed: 0, trials_with_violations: 13, minutes_in_violation: 16.5,
  switch_operations: 5.35, controller_seconds: 0.878346}
- {strategy: clairvoyant, track: overall, score: 101.799447, ci95_low: 99.473314, ci95_high: 104.125579, clean_score: 80.658097, trials: 120, failed: 0, trials_with_violations: 13, minutes_in_violation: 3.041667,
  switch_operations: 4.616667, controller_seconds: 0.468959}
