"""OpenDSS: reading a model into a network, then operating, solving and measuring it."""
