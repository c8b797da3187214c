description: The trials of multi-tier-500, with farsighted against the paper's strategies under the AC check
scenario: multi-tier-random-faults
set: {controller.verify_ac: true}
trials: 500
seed: 1
strategies:
  - none
  - one-shot
  - {label: rolling-literal, strategy: rolling, prefer_early: false}
  - rolling
  - safeguarded
  - farsighted
