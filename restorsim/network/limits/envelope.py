"""What must hold in any AC state that keeps the limits, whatever is switched and wherever the taps stand."""

from __future__ import annotations

import math
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from restorsim.network.data.elements import GROUND, VA_PER_KVA, Floats, Indices, Leg
from restorsim.network.data.graphs import components, edge_array
from restorsim.network.limits.monitors import Monitors
from restorsim.network.topology.blocks import Blocks
from restorsim.network.topology.zones import meshed

_VOLTAGES_TRIED = 101
"""A load's model need not rise with voltage, so its least draw is sought in a hundred steps across its band."""


class VoltageBand(NamedTuple):
    least: float
    most: float


class Cut(NamedTuple):
    """An element between two areas."""

    element: str
    one_bus: int
    other_bus: int
    most_kw: float


class Envelope:
    def __init__(self, monitors: Monitors, ceilings: Floats) -> None:
        """`ceilings` is the most that each monitor may read."""
        self._monitors = monitors
        self._ceilings = ceilings
        self._network = monitors.network
        self._judged = {frozenset([GROUND]): VoltageBand(0.0, 0.0)}
        """The band, in volts, between each pair of nodes that is judged."""
        points = self._network.wiring.points
        first_overvoltage = len(monitors.points)
        for monitor, point in enumerate(monitors.points.tolist()):
            least = -ceilings[monitor] * points.base_volts[point]
            most = ceilings[first_overvoltage + monitor] * points.base_volts[point]
            self._judged[frozenset(points.nodes[point].tolist())] = VoltageBand(max(least, 0), most)

    def volts(self, leg: Leg) -> VoltageBand:
        """The least and the most voltage between two live nodes.

        Where each is judged only against ground, two phases are taken to be at least 90 degrees apart. To come closer,
        one would have to lose half its voltage along its line.
        """
        if frozenset(leg) in self._judged:
            return self._judged[frozenset(leg)]
        one, other = (self._judged.get(frozenset([node, GROUND])) for node in leg)
        phase = self._network.wiring.node_phase
        if one and other and phase[leg[0]] != phase[leg[1]]:
            return VoltageBand(math.hypot(one.least, other.least), one.most + other.most)
        return VoltageBand(0.0, math.inf)

    def least_kw_fractions(self) -> Floats:
        """By shunt, the least that its voltage model lets it draw over its rated kW; 0 if its voltage is not judged."""
        shunts = self._network.shunts
        low, high = np.array([self.volts((one, other)) for one, other in shunts.legs.tolist()]).reshape(-1, 2).T
        tried = np.linspace(low, np.minimum(high, 2 * np.maximum(low, shunts.leg_volts)), _VOLTAGES_TRIED)
        least = np.min([shunts.at_voltage(np.ones(len(low), dtype=complex), volts).real for volts in tried], axis=0)
        return shunts.total(least) / np.maximum(shunts.leg_count, 1)

    def most_kw(self) -> dict[str, float]:
        """The most real power through each element that has a limit on it, either way. A kvar limit is none."""
        monitors = self._monitors
        found: dict[str, float] = {}
        # A pickup may be left out or blocked, so no bound rests on one.
        for monitor in range(monitors.flows.start, monitors.pickups.start):
            name = monitors.names[monitor]
            kind = monitors.kinds[monitor]
            most = float(self._ceilings[monitor])
            if kind == "amps":
                most *= self._most_kw_per_amp(name)
            if kind != "kvar" and most < found.get(name, math.inf):
                found[name] = most
        return found

    def _most_kw_per_amp(self, element: str) -> float:
        """Infinite if it has a conductor whose current is not judged and which may carry power."""
        branch = self._network.branch[element]
        most_volts = [self.volts((node, GROUND)).most for node in branch.terminals[0]]
        if any(most_volts[branch.phases :]):
            return math.inf
        return sum(most_volts) * self._network.power_scale / VA_PER_KVA

    def areas(self, switches: Collection[str]) -> tuple[Indices, list[Cut]]:
        """The network cut at these switches and at each element with a limit.

        Returns the area of each bus, the wider grid's last, and the cuts.
        A limit that several windings share is left out.
        """
        network = self._network
        most_kw = self.most_kw()
        links_of_branch = np.bincount(network.wiring.links[:, 2])
        cuts = []
        joins = []
        for one, other, index in network.wiring.links.tolist():
            name = network.branches[index].name
            most = most_kw.get(name, math.inf) if links_of_branch[index] == 1 else math.inf
            if name in switches or most < math.inf:
                cuts.append(Cut(name, one, other, most))
            else:
                joins.append((one, other))
        return components(network.wiring.grid_bus + 1, edge_array(joins)), cuts

    def has_mesh(self, blocks: Blocks) -> bool:
        """Whether the healthy network has a loop of blocks. No other loop may be closed."""
        closed = {link.blocks for link in blocks.links if link.name not in self._network.normally_open}
        return bool(meshed(blocks.count + 1, sorted({(min(pair), max(pair)) for pair in closed})))

    def may_lack_phases(self, blocks: Blocks) -> bool:
        """Whether some switch would feed a block on only some of its phases."""
        ends = ((link.name, block) for link in blocks.links for block in link.blocks if block != blocks.grid)
        return not all(blocks.feeds_whole((name,), block) for name, block in ends)
