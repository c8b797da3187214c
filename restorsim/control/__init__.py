"""Controllers: what they see, what they may command, and the strategies that ship with RestorSim."""
