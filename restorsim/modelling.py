"""The restoration MILP that the papers print, as a Pyomo model to build on. See docs/modelling.md."""

from restorsim.control.milp.kit.building import build
from restorsim.control.milp.kit.reading import commands

__all__ = ["build", "commands"]
