"""Turning a scenario's tables into its ordinary keys, which takes its model."""
