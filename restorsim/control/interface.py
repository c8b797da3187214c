"""What passes between the simulation and a controller. Nothing here reaches the plant's hidden state."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, Protocol

from restorsim.network.elements import Complexes, Flags, Floats
from restorsim.network.limits import Gauges
from restorsim.network.model import Network
from restorsim.network.supply import Supply
from restorsim.network.tiers import Transfer

Action = Literal["open", "close", "shed", "pick_up"]


@dataclass(frozen=True)
class Command:
    """Open or close a switch, or shed or pick up a load at its meter. Names ignore letter case."""

    action: Action
    element: str

    def __str__(self) -> str:
        return f"{self.action} {self.element}"


@dataclass(frozen=True)
class Refusal:
    command: Command
    reason: str


@dataclass(frozen=True)
class KnownFault:
    element: str
    isolate: Literal["block", "element"]
    at_minutes: float
    expected_repair_at_minutes: float
    suspect_buses: frozenset[int] = frozenset()
    """Until the fault is isolated, the area that its trip cut off. None of it may be energised."""


@dataclass(frozen=True, eq=False)
class Briefing:
    """What the control room knows before anything happens. Arrays follow `network.loads` unless they say otherwise."""

    network: Network
    steps: int
    step_minutes: float
    operations_per_step: float
    priorities: Floats
    sheddable: Flags
    planning_peak: float
    planning_hold_minutes: float
    planning_decay_minutes: float
    min_outage_minutes: float
    planning_der_kva: Complexes
    """What each of `network.ders` draws in the healthy model."""
    gauges: Gauges
    allowed: Floats
    """Each gauge's limit, eased to the healthy model's value where that is past it."""


@dataclass(frozen=True, eq=False)
class Observation:
    """What the control room knows at one step. Arrays follow `network.loads` unless they say otherwise."""

    briefing: Briefing
    step: int
    minutes: float
    open_elements: frozenset[str]
    """Open switches, and any other element that protection took out."""
    faults: tuple[KnownFault, ...]
    refused: tuple[Refusal, ...]
    """The commands of the step before that were not carried out."""
    stuck_switches: frozenset[str]
    """Switches that have failed to operate."""
    served: Flags
    shed: Flags
    load_kva: Complexes
    """Metered kW + j kvar, net of DER behind the meter; NaN where there is no reading."""
    der_kva: Complexes
    """What each of `network.ders` draws, so negative while it produces."""
    leg_volts: Floats
    """The voltage each meter reads, for each of `network.shunts.legs`."""
    outage_minutes: Floats
    """How long each load has been without supply."""
    in_transfer: Flags
    """Loads that the step before cut off at one operation a step. They stay warm if supplied again now."""
    cold_pickup_minutes: Floats
    """When each load last came back cold; NaN if never."""
    transfers: frozenset[Transfer]
    taps: Floats
    """The ratio of each of `network.regulators`."""
    capacitor_fractions: Floats
    """The share of each of `network.capacitors` that is switched in."""

    @property
    def network(self) -> Network:
        return self.briefing.network

    @property
    def supply(self) -> Supply:
        return self.network.supply(self.open_elements)

    @property
    def steps_left(self) -> int:
        """This step and those to come."""
        return self.briefing.steps - self.step + 1

    def allows(self, *commands: Command) -> bool:
        """Whether the interlock would pass these commands, in this order."""
        from restorsim.control.interlock import screen  # The interlock is written in terms of this module.

        return not any(reason for _, reason in screen(self, commands))


class Controller(Protocol):
    def decide(self, seen: Observation) -> Sequence[Command]:
        """Return commands in execution order; an empty sequence means wait."""
        ...


class Journal:
    """A controller that has one as `journal` gets its notes into events.csv and its figures into the summary."""

    def __init__(self) -> None:
        self.notes: list[tuple[str, str]] = []
        self.metrics: dict[str, float] = {}

    def note(self, kind: str, text: str) -> None:
        if (kind, text) not in self.notes:
            self.notes.append((kind, text))
            self.count(kind)

    def count(self, name: str) -> None:
        self.metrics[name] = self.metrics.get(name, 0) + 1
