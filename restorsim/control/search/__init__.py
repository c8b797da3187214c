"""Moves on radial states, and searches over them."""
