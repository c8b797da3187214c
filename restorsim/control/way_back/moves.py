"""One step toward the normal state."""

from __future__ import annotations

from dataclasses import dataclass

from restorsim.control.interface import Command

Operations = tuple[Command, ...]
"""Commands in the order in which they are sent."""


@dataclass(frozen=True)
class Move:
    operations: Operations
    """One closing or one transfer, with all its poles, and what is done at meters."""
    controls: Operations = ()
    """How taps and capacitors are set for it."""
    releases: Operations = ()
    """The taps that are given back to their own controls first."""

    @property
    def commands(self) -> list[Command]:
        """The controls are set just before the first closing, while what they feed is still dead."""
        actions = [command.action for command in self.operations]
        first_closing = actions.index("close") if "close" in actions else len(actions)
        before = [command for command in self.operations[:first_closing] if command not in self.controls]
        return [*self.releases, *before, *self.controls, *self.operations[first_closing:]]
