"""The immutable network, its topology, its limits and its linear power flow."""
