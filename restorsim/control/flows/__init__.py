"""What the planning power flows expect of a state."""
