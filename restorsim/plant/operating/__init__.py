"""The parts of a model in operation: its controls, loads and DERs, and the AC solve."""
