"""Our own strategy: search for the best end state, then take the way there that loses least energy, verified in AC."""

from __future__ import annotations

from restorsim.control.interface import Command, Observation
from restorsim.control.operating_rules import Operator


class Farsighted(Operator):
    """Its horizon is what the meters and the planning curves give, and its proposer the search."""

    always_verifies = searches_itself = keeps_margins = True
    default_risk = 0.01

    def plan_step(self, seen: Observation) -> list[Command]:
        return self.restorer.relieve_or_restore(self.horizon(seen))
