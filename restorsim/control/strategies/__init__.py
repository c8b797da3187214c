"""The built-in strategies. Each chooses a horizon, a proposer and a way to roll."""
