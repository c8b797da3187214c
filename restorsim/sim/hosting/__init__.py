"""A controller's place in a run: its host, its twin and its own metrics."""
