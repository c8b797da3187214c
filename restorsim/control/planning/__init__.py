"""From an observation to a checked plan: zones, routes, limits and the search over a window."""
