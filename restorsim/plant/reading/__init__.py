"""From a user's script to a network: cleaning it, compiling it, and reading the circuit."""
