"""The tables of a run, the figures that follow from them, and their files."""
