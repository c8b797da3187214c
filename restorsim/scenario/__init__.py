"""Scenario files: their schema, their mistakes, and the trials drawn from them."""
