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
        self.graph = graph
        self.members = members
        shunts = graph.network.shunts
        loads = slice(len(worth))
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
        """By shunt. "staying" is the demand on the present route.

        If that on a new route differs, "moved" gives it, and "per_kw" is one kW of each group, shared among its loads.
        """
        if moved_kva is not None:
            self.demands["moved"] = moved_kva
            self.demands["per_kw"] = self._one_kw_of_each_group(loads)
        self.phase_kva = {name: np.zeros((self.count, 3), dtype=complex) for name in self.demands}
        """The same by group and phase."""
        for name, demand in self.demands.items():
            np.add.at(self.phase_kva[name], self.of_shunt, shunts.phase_shares * demand[:, None])

    def _one_kw_of_each_group(self, loads: slice) -> Complexes:
        """By shunt, in proportion to the planning demand of the loads that draw power."""
        shunts = self.graph.network.shunts
        draws_power = shunts.planning_kva[loads].real > 0
        kva = np.zeros(shunts.count, dtype=complex)
        kva[loads] = shunts.planning_kva[loads] * draws_power
        kva /= np.maximum(self.total(kva.real), 1e-9)[self.of_shunt]
        return kva

    def total(self, values: Floats) -> Floats:
        """By group, the sum of a quantity that is given by shunt or by load."""
        return np.bincount(self.of_shunt[: len(values)], values, self.count).astype(float)
