"""What must hold in any AC state that keeps the limits, whatever is switched and wherever the taps stand."""

from __future__ import annotations

import math
from collections.abc import Collection

import numpy as np

from restorsim.network.data.elements import GROUND, VA_PER_KVA, Floats, Indices, Leg
from restorsim.network.data.graphs import components, edge_array
from restorsim.network.limits.monitors import Monitors
from restorsim.network.topology.blocks import Blocks
from restorsim.network.topology.zones import meshed

_VOLTAGES_TRIED = 101


class Envelope:
    def __init__(self, monitors: Monitors, ceilings: Floats) -> None:
        """`ceilings` is the most that each monitor may read."""
        self._monitors, self._ceilings, self._network = monitors, ceilings, monitors.network
        points, count = self._network.wiring.points, len(monitors.points)
        self._judged: dict[frozenset[int], tuple[float, float]] = {frozenset([GROUND]): (0.0, 0.0)}
        for monitor, point in enumerate(monitors.points.tolist()):
            low, high = np.array([-ceilings[monitor], ceilings[count + monitor]]) * points.base_volts[point]
            self._judged[frozenset(points.nodes[point].tolist())] = max(low, 0), high

    def volts(self, leg: Leg) -> tuple[float, float]:
        """The least and the most voltage between two live nodes.

        Where each is judged only against ground, two phases are taken to be at least 90 degrees apart. To come closer,
        one would have to lose half its voltage along its line.
        """
        if frozenset(leg) in self._judged:
            return self._judged[frozenset(leg)]
        one, other = (self._judged.get(frozenset([node, GROUND])) for node in leg)
        phase = self._network.wiring.node_phase
        if one and other and phase[leg[0]] != phase[leg[1]]:
            return math.hypot(one[0], other[0]), one[1] + other[1]
        return 0.0, math.inf

    def least_kw_fractions(self) -> Floats:
        """By shunt, the least that its voltage model lets it draw over its rated kW; 0 if its voltage is not judged."""
        shunts = self._network.shunts
        low, high = np.array([self.volts((one, other)) for one, other in shunts.legs.tolist()]).reshape(-1, 2).T
        tried = np.linspace(low, np.minimum(high, 2 * np.maximum(low, shunts.leg_volts)), _VOLTAGES_TRIED)
        least = np.min([shunts.at_voltage(np.ones(len(low), dtype=complex), volts).real for volts in tried], axis=0)
        return shunts.total(least) / np.maximum(shunts.leg_count, 1)

    def most_kw(self) -> dict[str, float]:
        """The most real power through each element that has a limit on it, either way. A kvar limit is none."""
        monitors, network, found = self._monitors, self._network, dict[str, float]()
        for monitor in range(monitors.flows.start, len(self._ceilings)):
            name, kind, most = monitors.names[monitor], monitors.kinds[monitor], float(self._ceilings[monitor])
            if kind == "amps":
                branch = network.branch[name]
                volts = [self.volts((node, GROUND))[1] for node in branch.terminals[0]]
                is_all_metered = not any(volts[branch.phases :])
                most *= sum(volts) * network.power_scale / VA_PER_KVA if is_all_metered else math.inf
            if kind != "kvar" and most < found.get(name, math.inf):
                found[name] = most
        return found

    def areas(self, switches: Collection[str]) -> tuple[Indices, list[tuple[str, int, int, float]]]:
        """The network cut at these switches and at each element with a limit.

        Returns the area of each bus, the wider grid's last, and each cut with its element, its buses and its most kW.
        A limit that several windings share is left out.
        """
        network, most_kw, rows = self._network, self.most_kw(), self._network.wiring.links
        counts, cuts, joins = np.bincount(rows[:, 2]), [], []
        for one, other, index in rows.tolist():
            name = network.branches[index].name
            most = most_kw.get(name, math.inf) if counts[index] == 1 else math.inf
            if name in switches or most < math.inf:
                cuts.append((name, one, other, most))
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
