"""What the control room knows beforehand, and what it is told of a fault."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Literal

from restorsim.control.interface.switching_rules import SwitchingRules
from restorsim.network.data.cold_load import ColdLoadCurves
from restorsim.network.data.elements import Complexes, Flags, Floats
from restorsim.network.data.shapes import ShapedDers, ShapedPower
from restorsim.network.flows.reach import Reach, reach_of
from restorsim.network.limits.monitors import Monitors
from restorsim.network.topology.network import Network
from restorsim.scenario.distributions import Distributions

LONGEST_WAIT_MINUTES = 180
"""From the repair of a load's normal route until it is picked up whatever the limits."""
LEAD_STEPS = 12
"""How long before a planned outage its load begins to be moved. The search's longest plan fits in it."""


@dataclass(frozen=True)
class KnownFault:
    element: str
    isolate: Literal["block", "element"]
    at_minutes: float
    expected_repair_at_minutes: float = field(compare=False)
    """Crews revise it often, and that makes it no other fault."""
    suspect_buses: frozenset[int] = frozenset()
    """Until the fault is isolated, the area that its trip cut off. None of it may be energised."""
    is_planned: bool = False
    """Whether it is no fault, but a planned outage that has begun."""


@dataclass(frozen=True)
class PlannedOutage:
    element: str
    at_minutes: float
    minutes: float

    def as_fault(self) -> KnownFault:
        """Once it has begun, the section is kept dead as a faulted one is."""
        return KnownFault(self.element, "block", self.at_minutes, self.at_minutes + self.minutes, is_planned=True)

    def own_devices(self, network: Network) -> frozenset[str]:
        """Its element, if a device of its own can open that. The section then lies behind the device."""
        return frozenset([self.element] * network.branch[self.element].is_protective)

    def is_near(self, minutes: float, step_minutes: float) -> bool:
        return 0 < self.at_minutes - minutes <= LEAD_STEPS * step_minutes + 1e-6


@dataclass(frozen=True, eq=False)
class Briefing:
    """What the control room knows before anything happens. Arrays follow `network.loads` unless they say otherwise."""

    network: Network
    steps: int
    """With `steps: auto`, the most that the run may take."""
    step_minutes: float
    operations_per_step: float
    priorities: Floats
    sheddable: Flags
    planning_peak: float
    planning_hold_minutes: float
    planning_decay_minutes: float
    cold_load: ColdLoadCurves
    """Each load's own planning curve. The three fields above are for a load that `clpu.by_load` does not name."""
    planning_der_kva: Complexes
    """What each of `network.ders` draws in the healthy model, at the start hour if there is one."""
    monitors: Monitors
    allowed: Floats
    """Each monitor's limit, eased to the healthy model's value where that is past it."""
    load_shapes: ShapedPower
    """What the model's shapes give each load through this run."""
    der_shapes: ShapedDers
    """The same for each of `network.ders`."""
    distributions: Distributions
    healthy_taps: Floats
    """The ratio of each of `network.regulators` in the healthy model."""
    healthy_capacitor_fractions: Floats
    is_open_ended: bool = False
    """Whether the scenario has `steps: auto`."""
    emergency_minutes: float = 0.0
    """For how long at a stretch each monitor may be between its limit and its emergency limit."""
    switching_rules: SwitchingRules = field(default_factory=SwitchingRules)
    planned_outages: tuple[PlannedOutage, ...] = ()

    @property
    def reach(self) -> Reach:
        return reach_of(self.monitors, self.allowed)

    @property
    def least_priority(self) -> float:
        """Of the loads that have any, and at most 1."""
        return float(self.priorities[self.priorities > 0].min(initial=1))

    @property
    def settling_steps(self) -> int:
        return math.ceil(LONGEST_WAIT_MINUTES / self.step_minutes - 1e-9)

    @property
    def transfers_pause(self) -> bool:
        """Whether a step is too short for some transfers, whose close then comes a step after their open."""
        return self.operations_per_step < 2 * self.network.most_poles
