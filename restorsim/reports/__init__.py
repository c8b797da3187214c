"""Figures and pages. They only render what the tables hold."""
