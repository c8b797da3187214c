"""Figures on a matplotlib axis. matplotlib is slow to import, so these modules are imported only to draw."""
