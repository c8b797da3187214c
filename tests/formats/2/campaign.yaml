scenario: scenario.yaml
trials: 2
strategies: [none, rolling]
