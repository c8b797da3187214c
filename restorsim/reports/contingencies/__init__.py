"""The page and the figures of a contingency study."""
