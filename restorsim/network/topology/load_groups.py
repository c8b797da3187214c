"""The loads of a zone graph, in the groups that are switched as one."""

from __future__ import annotations

import numpy as np

from restorsim.network.data.elements import Complexes, Flags, Floats, Indices
from restorsim.network.topology.zones import ZoneGraph


class LoadGroups:
    """First the firm part of each zone, numbered as the zone. Then each meter, or each pool of meters."""

    def __init__(
        self,
        graph: ZoneGraph,
        members: list[list[int]],
        worth: Floats,
        served: Flags,
        kva: Complexes,
        moved_kva: Complexes | None,
    ) -> None:
        """`members` lists the loads of each group of meters. `worth` and `served` are by load.

        `kva` is what each shunt draws on its present route, and `moved_kva` that on a new one, if it differs.
        """
        self.graph, self.members, shunts, loads = graph, members, graph.network.shunts, slice(len(worth))
        self.first_loads: Indices = np.array([group[0] for group in members], dtype=np.intp)
        self.count = graph.count + len(members)
        self.of_shunt = graph.of_shunt.copy()
        for group, own_loads in enumerate(members, start=graph.count):
            self.of_shunt[own_loads] = group
        self.zone: Indices = np.r_[np.arange(graph.count), graph.of_shunt[self.first_loads]]
        self.worth: Floats = self.total(worth)
        self.served: Flags = np.r_[graph.live, served[self.first_loads]].astype(bool)
        self.zone_kw: Floats = np.bincount(graph.of_shunt[loads], graph.network.load_kw, graph.count).astype(float)
        self.demands = {"staying": kva}
        """By shunt: demand on the present route and, if it differs, on a new one, with one kW of each group's load."""
        if moved_kva is not None:
            per_kw = np.zeros(shunts.count, dtype=complex)
            per_kw[loads] = shunts.planning_kva[loads] * (shunts.planning_kva[loads].real > 0)
            per_kw /= np.maximum(self.total(per_kw.real), 1e-9)[self.of_shunt]
            self.demands |= {"moved": moved_kva, "per_kw": per_kw}
        self.phase_kva = {name: np.zeros((self.count, 3), dtype=complex) for name in self.demands}
        """The same by group and phase."""
        for name, demand in self.demands.items():
            np.add.at(self.phase_kva[name], self.of_shunt, shunts.phase_shares * demand[:, None])

    def total(self, values: Floats) -> Floats:
        """By group, the sum of a quantity that is given by shunt or by load."""
        return np.bincount(self.of_shunt[: len(values)], values, self.count).astype(float)
