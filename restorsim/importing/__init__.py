"""Networks from pandapower and MATPOWER, written out as OpenDSS scripts. It needs the `pandapower` extra.

`reading` is the way in, and takes a file through these stages:

1. The file becomes a pandapower network: a JSON file in `saved_net`, and a case in `matpower/`.
2. `refusals` raises on bad data, and `tables` fills in the gaps. Both go by the list in `columns`.
3. `equivalents` replaces elements by simpler ones, and `zero_sequence` completes an asymmetric network.
4. `writing/` makes the script.
5. Once the plant has solved the script, `checking` compares its voltages with the original's own power flow:
   `power_flow` for pandapower, and `matpower/equations` for MATPOWER.
"""
