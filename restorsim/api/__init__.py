"""The verbs of RestorSim, one module each."""
