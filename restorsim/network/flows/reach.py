"""Whether protection reaches the sections that are fed by another route than their normal one."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from enum import Enum
from functools import cached_property, lru_cache

import numpy as np

from restorsim.network.data.elements import Flags, Floats
from restorsim.network.data.protection import Pickup
from restorsim.network.flows.fault_currents import FaultCurrents
from restorsim.network.flows.fault_places import FaultPlaces
from restorsim.network.limits.monitors import LOADING_TOLERANCE_FRACTION, Monitors, Violation
from restorsim.network.topology.network import Network
from restorsim.network.topology.supply import Supply

_REMEMBERED = 256
"""How many states' findings are kept."""


class Unjudged(Enum):
    """Why a section is not judged."""

    ISLAND = "they are fed by an island, whose fault current is not known"
    NO_SETTING = "the nearest device upstream has no setting, and may clear a fault"
    AS_WHEN_HEALTHY = "it was no better when healthy"


@dataclass(frozen=True)
class LeastFault:
    """Of the bolted faults in a section, the one that comes least near to being cleared."""

    bus: str
    amps: float
    pickup_multiple: float
    """The most that a device on its way to the source reads, over that device's pickup."""
    route: tuple[str, ...]
    """The elements from the source to the bus."""

    def amps_for(self, pickup_multiple: float) -> float:
        """What it would have to draw for a device to read so many times its pickup."""
        return self.amps * pickup_multiple / self.pickup_multiple if self.pickup_multiple else math.inf


@dataclass(frozen=True)
class Unprotected:
    """A section whose least fault no device would clear."""

    fault: LeastFault
    needed_amps: float
    buses: frozenset[int]

    @property
    def violation(self) -> Violation:
        return Violation("unprotected", self.fault.bus, self.fault.amps, self.needed_amps, "A")

    def __str__(self) -> str:
        fault = self.fault
        return f"a fault at {fault.bus} would draw {fault.amps:.4g} A, and protection needs {self.needed_amps:.4g}"


@dataclass(frozen=True)
class Findings:
    unprotected: list[Unprotected] = field(default_factory=list)
    unjudged: list[tuple[Unjudged, str]] = field(default_factory=list)
    """Each with the name of its section."""


class _Faults:
    """The faults of one state of the switches, as the devices see them."""

    def __init__(self, network: Network, supply: Supply, pickups: Mapping[str, Sequence[Pickup]]) -> None:
        self._network = network
        self._supply = supply
        self._pickups = pickups
        self._places = FaultPlaces(network, supply)

    @cached_property
    def _currents(self) -> FaultCurrents:
        return FaultCurrents(self._network, self._supply)

    def has_setting(self, bus: int) -> bool:
        """Whether the nearest device upstream has one."""
        devices = self._places.of(bus).devices
        return bool(devices) and all(device in self._pickups for device in devices)

    def least(self, buses: Sequence[int]) -> LeastFault | None:
        """Among those of these buses that have supply and a setting."""
        judged = [bus for bus in buses if self._supply.bus_live[bus] and self.has_setting(bus)]
        faults = [fault for bus in self._places.furthest(judged) for fault in self._at(bus)]
        return min(faults, key=lambda fault: fault.pickup_multiple, default=None)

    def _at(self, bus: int) -> Iterator[LeastFault]:
        route = self._places.of(bus).route
        on_the_way = [pickup for element in route if element in self._pickups for pickup in self._pickups[element]]
        nearest = [pickup for device in self._places.of(bus).devices for pickup in self._pickups[device]]
        # A phase element that has no setting may clear a fault between phases, which no ground element sees.
        has_phase_setting = not all(pickup.sensor.is_ground for pickup in nearest)
        for fault in self._currents.at(bus):
            if fault.is_to_ground or has_phase_setting:
                multiple = max(self._currents.reading(one.sensor, fault) / one.amps for one in on_the_way)
                yield LeastFault(self._network.buses[bus].name, fault.amps, multiple, route)


class Reach:
    """Get it from `reach_of`. The plant, the twin and the planners all ask the same question of it."""

    def __init__(self, network: Network, pickups: Sequence[Pickup], min_fault_to_pickup: float) -> None:
        self.is_judged = bool(pickups) and min_fault_to_pickup > 0
        self._network = network
        self._least_multiple = min_fault_to_pickup
        self._pickups: dict[str, list[Pickup]] = {}
        """By the element that they open."""
        for pickup in pickups:
            self._pickups.setdefault(pickup.opens, []).append(pickup)
        self._findings = lru_cache(_REMEMBERED)(self._judge)

    def findings(self, open_elements: frozenset[str]) -> Findings:
        return self._findings(open_elements) if self.is_judged else Findings()

    def newly_unprotected(self, before: frozenset[str], after: frozenset[str]) -> list[Unprotected]:
        """With the elements `after` open, the sections that were not unprotected with those `before`."""
        found = self.findings(after).unprotected
        standing = self.findings(before).unprotected if found else []
        return [section for section in found if not any(section.buses <= one.buses for one in standing)]

    def follows_a_return(self, section: Unprotected, before: frozenset[str], after: frozenset[str]) -> bool:
        """Whether all that is closed on its route gives other sections their normal route back."""
        as_normal = self._by_normal_routes(after)
        closed = (before - after).intersection(section.fault.route)
        return all(as_normal.fed_from(element) is not None for element in closed)

    def _by_normal_routes(self, open_elements: frozenset[str]) -> Supply:
        return self._network.supply(open_elements | self._network.normally_open)

    @cached_property
    def _healthy(self) -> _Faults:
        return _Faults(self._network, self._network.normal_supply, self._pickups)

    def _judge(self, open_elements: frozenset[str]) -> Findings:
        network = self._network
        findings = Findings()
        if network.normally_open <= open_elements:
            return findings
        supply = network.supply(open_elements)
        faults = _Faults(network, supply, self._pickups)
        in_island: Flags = np.zeros(len(network.buses), dtype=bool)
        for source in network.formers.keys() - open_elements:
            in_island |= supply.island_of(source)
        for name, buses in self._rerouted(supply).items():
            if in_island[buses].any():
                findings.unjudged.append((Unjudged.ISLAND, name))
                continue
            if not all(map(faults.has_setting, buses)):
                findings.unjudged.append((Unjudged.NO_SETTING, name))
            fault = faults.least(buses)
            if fault is None or fault.pickup_multiple >= self._least_multiple:
                continue
            healthy = self._healthy.least(buses)
            if healthy and healthy.pickup_multiple <= fault.pickup_multiple * (1 + LOADING_TOLERANCE_FRACTION):
                findings.unjudged.append((Unjudged.AS_WHEN_HEALTHY, name))
                continue
            findings.unprotected.append(Unprotected(fault, fault.amps_for(self._least_multiple), frozenset(buses)))
        return findings

    def _rerouted(self, supply: Supply) -> dict[str, list[int]]:
        """By section, the primary buses that have supply on some phase only through a normally open element."""
        network = self._network
        is_rerouted = supply.node_live & ~self._by_normal_routes(supply.open_elements).node_live
        buses = np.unique(network.wiring.node_bus[is_rerouted[:-1]])
        blocks = network.blocks(supply.open_elements)
        sections: dict[str, list[int]] = {}
        for bus in buses[network.bus_is_primary[buses]].tolist():
            sections.setdefault(blocks.names[blocks.of_bus[bus]], []).append(bus)
        return sections


def reach_of(monitors: Monitors, allowed: Floats) -> Reach:
    """A pickup that is allowed any current has been left out as bad data."""
    is_in_force = np.isfinite(allowed[monitors.pickups])
    return _reach(monitors.network, is_in_force.tobytes(), monitors.min_fault_to_pickup)


@lru_cache(maxsize=4)
def _reach(network: Network, is_in_force: bytes, min_fault_to_pickup: float) -> Reach:
    pickups = [pickup for pickup, counts in zip(network.pickups, is_in_force, strict=True) if counts]
    return Reach(network, pickups, min_fault_to_pickup)
