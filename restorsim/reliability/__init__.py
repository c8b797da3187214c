"""The contingency study: each failure in turn, the annual indices, and which switches to automate."""
