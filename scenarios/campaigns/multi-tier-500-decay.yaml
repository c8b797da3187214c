description: The 500-trial comparison of Shi, Zheng and Wang, with the default decaying surge
scenario: multi-tier-random-faults
set: {clpu.hold_minutes: 30, clpu.decay_minutes: 20}
trials: 500
seed: 1
strategies:
  - one-shot
  - {label: rolling-literal, strategy: rolling, prefer_early: false}
  - rolling
  - safeguarded
