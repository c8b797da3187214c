"""The path by which each node is fed at present, and its length."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csgraph, csr_array

from restorsim.network.data.elements import Floats, Indices
from restorsim.network.topology.network import Network
from restorsim.network.topology.supply import Supply

_TRACE_KM = 1e-12
"""Added to each length, since a sparse matrix may take a zero for no link."""
_DETOUR_KM = 1e6
"""What the search pays for a winding between two phases, so that it is no short cut from one phase to another."""


@dataclass(frozen=True, eq=False)
class FeedingPaths:
    """Each array is by node."""

    distance_km: Floats
    """Along the lines from the source that feeds it, by the shortest way in a mesh. NaN where it has no supply."""
    upstream: Indices
    """The next node toward that source. Negative at the source, and where there is no supply."""
    source: Indices
    """The branch number of that source. Negative where there is no supply."""


def feeding_paths(network: Network, supply: Supply) -> FeedingPaths:
    """Traced phase by phase, since a single-phase tie can feed one phase of a bus by a route of its own."""
    grid = network.wiring.node_count
    links = _live_links(network, supply)
    ends = np.array(list(links), dtype=np.int32).reshape(-1, 2).T
    costs_km = [cost_km for cost_km, _ in links.values()]
    graph = csr_array((costs_km, tuple(ends)), shape=(grid + 1, grid + 1))
    costs, upstream = csgraph.dijkstra(graph, indices=grid, return_predecessors=True)

    distance_km = np.full(grid, np.nan)
    source = np.full(grid, -1, dtype=np.intp)
    outward = csgraph.breadth_first_order(_tree(upstream), grid, return_predecessors=False)[1:]
    for node, above in zip(outward.tolist(), upstream[outward].tolist(), strict=True):
        branch = links[above, node][1]
        is_at_source = above == grid
        distance_km[node] = 0 if is_at_source else distance_km[above] + network.branches[branch].length_km
        source[node] = branch if is_at_source else source[above]
    has_node_above = np.isfinite(costs) & (upstream != grid)
    return FeedingPaths(distance_km, np.where(has_node_above, upstream, -1)[:grid].astype(np.intp), source)


def _live_links(network: Network, supply: Supply) -> dict[tuple[int, int], tuple[float, int]]:
    """For each node and one that it can feed: the cost of the cheapest branch between them, and its number."""
    wiring = network.wiring
    found = list[tuple[float, int, int, int]]()
    for one, other, branch in wiring.conductors[supply.closed[wiring.conductors[:, 2]]].tolist():
        cost_km = network.branches[branch].length_km + _TRACE_KM
        found += [(cost_km, one, other, branch), (cost_km, other, one, branch)]
    is_live = supply.closed[wiring.couplings[:, 4]] & supply.node_live[wiring.couplings[:, :2]].all(axis=1)
    for feeding, other_feeding, fed, other_fed, branch in wiring.couplings[is_live].tolist():
        joins_phases = feeding != other_feeding or fed != other_fed
        cost_km = _DETOUR_KM if joins_phases else _TRACE_KM
        found += [(cost_km, feeding, fed, branch), (cost_km, other_feeding, other_fed, branch)]
    return {(start, end): (cost_km, branch) for cost_km, start, end, branch in sorted(found, reverse=True)}


def _tree(upstream: Indices) -> csr_array:
    """A link from each node to those that it feeds."""
    fed = np.flatnonzero(upstream >= 0).astype(np.int32)
    return csr_array((np.ones(len(fed)), (upstream[fed], fed)), shape=(len(upstream), len(upstream)))
