"""Writing a change of state as commands. Every strategy's switching order comes from here."""
