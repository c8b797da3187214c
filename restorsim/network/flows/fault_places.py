"""The way from each bus to its source, and the few buses of a section at which a fault draws least."""

from __future__ import annotations

from collections.abc import Iterable
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from restorsim.network.data.elements import Branch
from restorsim.network.topology.network import Network
from restorsim.network.topology.supply import Supply

_FURTHEST_TRIED = 2
"""By each measure. A sum of the sizes of impedances ignores their angles, so the runner-up may draw less."""


class Place(NamedTuple):
    """Where a bus lies, seen from its source."""

    route: tuple[str, ...] = ()
    """The elements that lead to it, from the source on."""
    devices: tuple[str, ...] = ()
    """The nearest protective device on the way, or its poles."""
    ground_ohms: float = 0.0
    """Of the lines on the way, for a current that returns by ground."""
    phase_ohms: float = 0.0
    """The same for one that returns by another phase."""


class _Ohms(NamedTuple):
    """As in `Place`."""

    ground: float
    phase: float


class _Span:
    """A branch between two neighbouring buses."""

    def __init__(self, branch: Branch) -> None:
        self.branch = branch

    @cached_property
    def ohms(self) -> _Ohms:
        """Only lines and reactors count. The buses that are compared lie behind the same transformers."""
        branch = self.branch
        if branch.kind not in ("line", "reactor"):
            return _Ohms(0, 0)
        width = len(branch.terminals[0])
        ohms = np.linalg.pinv(-branch.admittance[:width, width:])
        own_ohms = ohms.trace() / width
        mutual_ohms = (ohms.sum() - ohms.trace()) / max(width * (width - 1), 1)
        return _Ohms(abs(own_ohms), abs(own_ohms - mutual_ohms))


class FaultPlaces:
    """For one state of the switches."""

    def __init__(self, network: Network, supply: Supply) -> None:
        self._network = network
        self._supply = supply
        self._spans = _spans_of(network)
        self._parents: list[int] = supply.parents.tolist()
        self._places = {network.wiring.grid_bus: Place()}

    def _between(self, one: int, other: int) -> list[_Span]:
        spans = self._spans[min(one, other), max(one, other)]
        return [span for span in spans if span.branch.name not in self._supply.open_elements]

    def of(self, bus: int) -> Place:
        """The bus must have supply."""
        unknown = []
        upper = bus
        while upper not in self._places:
            unknown.append(upper)
            upper = self._parents[upper]
        for lower in reversed(unknown):
            above = self._places[self._parents[lower]]
            spans = self._between(self._parents[lower], lower)
            self._places[lower] = Place(
                above.route + tuple(span.branch.name for span in spans),
                tuple(span.branch.name for span in spans if span.branch.is_protective) or above.devices,
                above.ground_ohms + spans[0].ohms.ground,
                above.phase_ohms + spans[0].ohms.phase,
            )
        return self._places[bus]

    def furthest(self, buses: Iterable[int]) -> list[int]:
        """Of each set of these buses that share their nearest device, their transformer and their phases."""
        alike: dict[object, list[int]] = {}
        for bus in buses:
            kind = self.of(bus).devices, self._network.wiring.region[bus], frozenset(self._network.buses[bus].phases)
            alike.setdefault(kind, []).append(bus)
        found: set[int] = set()
        for own in alike.values():
            ends = sorted(set(own) - {self._parents[bus] for bus in own})
            found.update(sorted(ends, key=lambda bus: self.of(bus).ground_ohms)[-_FURTHEST_TRIED:])
            found.update(sorted(ends, key=lambda bus: self.of(bus).phase_ohms)[-_FURTHEST_TRIED:])
        return sorted(found)


@lru_cache(maxsize=4)
def _spans_of(network: Network) -> dict[tuple[int, int], list[_Span]]:
    """By their two buses, the lower number first."""
    spans: dict[tuple[int, int], list[_Span]] = {}
    for one, other, index in network.wiring.links.tolist():
        spans.setdefault((min(one, other), max(one, other)), []).append(_Span(network.branches[index]))
    return spans
