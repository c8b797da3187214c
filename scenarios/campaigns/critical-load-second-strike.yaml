description: Whether the more reliable islands of critical-load-2 survive a second strike more often
scenario: critical-load-2
set:
  steps: 3
  second_strike: {at_minutes: 40, isolate: element}
  # ASSUMED: the spur from bus 87 to 94 and the trunk from 18 to 25 are exposed, at ten times the risk of the rest.
  network.failure_probabilities:
    - {lines: '*', probability: 0.005}
    - {lines: [L88, L90, L92, L93, L19, L22, L24], probability: 0.05}
trials: 500
strategies:
  - {label: own-probabilities, strategy: critical-load}
  - {label: fewest-nodes, strategy: critical-load, use_failure_probabilities: false}
  - {label: equal-times, strategy: critical-load, use_failure_probabilities: false, supply_time_tolerance_hours: 3}
