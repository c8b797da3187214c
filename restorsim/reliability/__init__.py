"""The contingency study: each failure in turn, and the annual indices."""
