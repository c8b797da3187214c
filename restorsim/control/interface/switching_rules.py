"""How a utility lets its switches be operated, and what it counts that to cost."""

from __future__ import annotations

import math
from dataclasses import dataclass

from restorsim.network.data.elements import MINUTES_PER_HOUR
from restorsim.network.topology.network import Network


@dataclass(frozen=True)
class SwitchingRules:
    parallel_ties: frozenset[str] = frozenset()
    """Those across which the two sides may be paralleled. The source of an island never is one."""
    max_tie_angle_deg: float = 10.0
    max_operations: float = math.inf
    """Until the first repair."""
    switch_fuses: bool = True
    operation_cost_kwh: float | None = None
    """None if it follows from the controller's `switching_cost_kw`."""
    blink_minutes: float = 0.0
    looks_past_the_run: bool = False
    """Whether an operation may pay for itself after the run's last step, of which a control room knows nothing."""

    @property
    def blink_hours(self) -> float:
        return self.blink_minutes / MINUTES_PER_HOUR

    def may_parallel(self, network: Network, open_elements: frozenset[str], element: str) -> bool:
        """Whether the loop that this element would close has only ties that may be paralleled."""
        other_ties = network.normally_open - self.parallel_ties
        if not self.parallel_ties or element in other_ties:
            return False
        return network.would_loop(open_elements | other_ties, element)

    def fuses_to_leave(self, network: Network) -> frozenset[str]:
        """Those that a controller may not pull."""
        return frozenset() if self.switch_fuses else network.fuses
