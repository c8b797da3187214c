"""From observations to a Horizon: what the control room expects of demand, output and repairs."""
