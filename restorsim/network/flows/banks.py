"""Banks whose units each have buses of their own, as single-phase regulators between jumpers often do."""

from __future__ import annotations

import numpy as np

from restorsim.network.data.elements import NEUTRAL, PHASES, Indices
from restorsim.network.topology.forest import forest_of
from restorsim.network.topology.network import Network


def stand_ins(network: Network, links: Indices) -> Indices:
    """For each bus, and last the grid, the bus that stands in for it. `links` are the pairs of buses that are joined.

    Paths side by side, each on its own phases, look like a mesh. Taken step by step as one bus, they are one path.
    """
    stand_in = np.arange(network.wiring.grid_bus + 1)
    neighbours = _neighbours_in_meshes(len(stand_in), links)
    phases = {bus: {*network.buses[bus].phases} - {NEUTRAL} for bus in neighbours if bus < len(network.buses)}
    waiting = sorted(neighbours)
    while waiting:
        around = neighbours.get(waiting.pop(), ())
        lacking_a_phase = sorted(bus for bus in around if 0 < len(phases.get(bus, ())) < len(PHASES))
        if not lacking_a_phase:
            continue
        kept, *others = lacking_a_phase
        for other in others:
            are_side_by_side = phases[kept].isdisjoint(phases[other]) and other not in neighbours[kept]
            if are_side_by_side:
                stand_in[stand_in == other] = kept
                phases[kept] |= phases[other]
                for bus in neighbours.pop(other):
                    neighbours[bus] = neighbours[bus] - {other} | {kept}
                    neighbours[kept].add(bus)
                # The next buses along the two paths are now neighbours of one bus, and may be merged in turn.
                waiting.append(kept)
    return stand_in


def _neighbours_in_meshes(size: int, links: Indices) -> dict[int, set[int]]:
    """For each bus that is on a loop, those next to it that are too."""
    keys = np.unique(np.sort(links, axis=1) @ [size, 1])
    pairs = np.c_[keys // size, keys % size]
    forest, _, meshed = forest_of(size, pairs, np.arange(size))
    on_loops = forest.vertex[np.r_[meshed, forest.parent[meshed]].astype(np.intp)]
    neighbours: dict[int, set[int]] = {}
    for one, other in pairs[np.isin(pairs, on_loops).all(axis=1)].tolist():
        neighbours.setdefault(one, set()).add(other)
        neighbours.setdefault(other, set()).add(one)
    return neighbours
