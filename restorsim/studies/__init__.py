"""Studies of a feeder that need no simulation: inspecting it, starting a scenario, validating the linear models."""
