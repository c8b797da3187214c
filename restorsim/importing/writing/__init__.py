"""The parts of the OpenDSS script. Each module writes one family of elements into a shared `Circuit`."""
