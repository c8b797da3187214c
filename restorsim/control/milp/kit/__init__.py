"""The bus-level model that the papers print, for others to build on. `restorsim.modelling` is its public face."""
