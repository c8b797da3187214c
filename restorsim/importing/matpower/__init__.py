"""MATPOWER cases: `statements` splits the text, and `reading` works out the `case` from it with `arithmetic`.

`conversion` makes a pandapower network of the case. `equations` holds MATPOWER's own power flow, to check the result.
"""
