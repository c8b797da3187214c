"""The keys of a scenario file, and the values that they take."""
