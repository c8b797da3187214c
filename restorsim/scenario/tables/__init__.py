"""A utility's own tables of loads, switches and failure rates, read as checked rows."""
