description: The 500-trial comparison of Shi, Zheng and Wang, with a surge that holds
scenario: multi-tier-random-faults
trials: 500
seed: 1
strategies:
  - one-shot
  - {label: rolling-literal, strategy: rolling, prefer_early: false}
  - rolling
  - safeguarded
  - {label: safeguarded-early, strategy: safeguarded, prefer_early: true}
