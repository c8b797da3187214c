"""Which repairs each load waits for: on its normal route, and on any route through ties."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from restorsim.network.data.elements import Floats
from restorsim.network.data.graphs import components, edge_array
from restorsim.network.topology.network import Network

Arc = tuple[int, int, list[int]]
"""From one area into another, with the faults that must be repaired for it to carry supply."""


class _Switch(NamedTuple):
    between_blocks: Arc
    is_tie: bool
    phase_count: int


class DamagedFeeder:
    """An area is a faulted block, or healthy blocks that are normally joined. Faults are numbered as they are given."""

    def __init__(self, network: Network, isolation: Mapping[str, str]) -> None:
        self.faults = list(isolation)
        cut = frozenset(name for name, how in isolation.items() if how == "element")
        blocks = network.blocks(cut | network.protected_in_blocks)
        number = {name: at for at, name in enumerate(isolation)}
        taken_out: list[list[int]] = [[] for _ in range(blocks.count + 1)]
        for name in (name for name in isolation if name not in cut):
            for block in blocks.behind_devices(name):
                taken_out[block].append(number[name])
        switches = [
            _Switch(
                between_blocks=(*poles[0].blocks, [number[pole.name] for pole in poles if pole.name in number]),
                is_tie=poles[0].name in network.normally_open,
                phase_count=len(frozenset().union(*(pole.phases for pole in poles))),
            )
            for poles in blocks.side_by_side(network.normally_open)
            if poles[0].name not in network.formers and poles[0].name not in network.locked_open
        ]
        closed = [switch.between_blocks for switch in switches if not switch.is_tie]
        healthy = [(one, other) for one, other, own in closed if not (own or taken_out[one] or taken_out[other])]
        area = components(blocks.count + 1, edge_array(healthy)).tolist()
        self.area_count = max(area) + 1
        self._root = area[blocks.grid]
        self.area_of_load = np.array(area)[blocks.of_load]

        def arcs(links: list[Arc]) -> list[Arc]:
            both_ways = [(*ends, own) for one, other, own in links for ends in ((one, other), (other, one))]
            return [(area[one], area[to], own + taken_out[to]) for one, to, own in both_ways if area[one] != area[to]]

        # A tie on fewer phases than the trunk cannot stand in for it.
        most_phases = max((switch.phase_count for switch in switches), default=0)
        self._ties = arcs([one.between_blocks for one in switches if one.is_tie and one.phase_count == most_phases])
        self._outward, self._others = self._from_the_root(arcs(closed))

    def _from_the_root(self, arcs: list[Arc]) -> tuple[list[Arc], list[Arc]]:
        """The arcs of the normal tree, nearest first; and the rest, farthest first."""
        leaving: list[list[Arc]] = [[] for _ in range(self.area_count)]
        for arc in arcs:
            leaving[arc[0]].append(arc)
        reached = [self._root]
        tree = list[Arc]()
        others = list[Arc]()
        for area in reached:
            for arc in leaving[area]:
                _, to, _ = arc
                if to in reached:
                    others.append(arc)
                else:
                    tree.append(arc)
                    reached.append(to)
        return tree, others[::-1]

    def back_minutes(self, done_minutes: Floats, by_ties: bool) -> Floats:
        """When each area has a healthy route, for each column of times at which the faults are repaired."""
        back = np.full((self.area_count, done_minutes.shape[1]), np.inf)
        back[self._root] = 0
        arcs = [*self._outward, *(self._ties if by_ties else ()), *self._others]
        usable = [done_minutes[faults].max(axis=0, initial=0) for _, _, faults in arcs]
        while True:
            before = back.copy()
            for (one, to, _), minutes in zip(arcs, usable, strict=True):
                np.minimum(back[to], np.maximum(back[one], minutes), out=back[to])
            if np.array_equal(before, back):
                return back

    def repair_tree(self, worth: Floats) -> tuple[dict[str, str | None], dict[str, float]]:
        """Each fault's next fault toward the source, and the worth of the loads whose last fault it is on that way."""
        above: dict[str, str | None] = {}
        last: dict[int, str | None] = {self._root: None}
        for one, to, faults in self._outward:
            last[to] = last[one]
            for name in (self.faults[fault] for fault in faults):
                if name not in above:
                    above[name] = last[to]
                    last[to] = name
        gains = dict.fromkeys(self.faults, 0.0)
        for area, area_worth in enumerate(np.bincount(self.area_of_load, worth, self.area_count).tolist()):
            if nearest := last.get(area):
                gains[nearest] += area_worth
        return dict.fromkeys(self.faults) | above, gains
