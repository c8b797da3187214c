"""What is watched, and when it counts as out of limits."""
