"""A command's way from the interlock to the plant, and its row in actions.csv."""
