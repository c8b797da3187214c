"""The two planning power flows, the linear one and the sweep, with the limits laid on each."""
