"""The way back to the normal state after a repair."""
