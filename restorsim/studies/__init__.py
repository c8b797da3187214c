"""Inspecting a feeder, starting a scenario for it, validating the linear models, and playing a finished run back."""
