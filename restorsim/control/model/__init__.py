"""States of the network, and how much room each would leave in every limit."""
