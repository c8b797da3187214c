"""Networks from pandapower and MATPOWER, written out as OpenDSS scripts. It needs the `pandapower` extra."""
