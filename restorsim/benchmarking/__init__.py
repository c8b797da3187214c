"""The benchmark: its frozen suite, the scores, and its folder."""
