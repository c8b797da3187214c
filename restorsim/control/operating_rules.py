"""What an operator does whatever the strategy."""

from __future__ import annotations

from restorsim.control.planner import Planner


class Operator(Planner):
    """A strategy that replans, and so follows the operator's rules."""
