"""How far it is from one place on a feeder to another: by the model's coordinates, or else along its lines."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np
from scipy.sparse import csgraph, csr_array

from restorsim.network.data.elements import Floats
from restorsim.network.data.graphs import search_tree
from restorsim.network.topology.network import Network

_LEAST_PLACED_SHARE = 0.6
"""A bus with no coordinates is put on its neighbour, which gives a fair map only while most buses have their own."""
_KM_PER_DEGREE = 111.2
"""The length of one degree of latitude."""


def has_coordinates(network: Network) -> bool:
    """Whether enough of the primary buses have them to draw a map or to travel by."""
    placed = [
        bus.xy for bus, is_primary in zip(network.buses, network.bus_is_primary, strict=True) if is_primary and bus.xy
    ]
    return len(placed) >= _LEAST_PLACED_SHARE * network.bus_is_primary.sum() and len(set(placed)) > 1


def coordinates_of(network: Network) -> Floats:
    """A row for each bus; NaN where it has no place."""
    return np.array([bus.xy or (np.nan, np.nan) for bus in network.buses], dtype=float)


def km_per_unit(network: Network, xy: Floats) -> float:
    """Coordinates have no unit, so their scale comes from the lengths of the lines between them. NaN with no line."""
    lines = [one for one in network.branches if one.has_length and network.is_primary(one)]
    ends = np.array([one.buses for one in lines], dtype=np.intp).reshape(-1, 2)
    km = np.array([one.length_km for one in lines])
    drawn = np.linalg.norm(xy[ends[:, 0]] - xy[ends[:, 1]], axis=1)
    return float(np.median(km[drawn > 0] / drawn[drawn > 0])) if (drawn > 0).any() else math.nan


def is_in_degrees(network: Network) -> bool:
    """Whether the coordinates, taken as longitude and latitude, give the lines about their lengths."""
    xy = coordinates_of(network)
    if np.isnan(xy).all() or np.nanmax(np.abs(xy[:, 1])) > 90:
        return False
    return 0.5 < km_per_unit(network, xy * _stretch(xy)) / _KM_PER_DEGREE < 2


def _stretch(degrees: Floats) -> tuple[float, float]:
    """What makes both axes alike, since a degree of longitude is shorter than one of latitude."""
    return math.cos(math.radians(np.nanmean(degrees[:, 1]))), 1


def places_of(network: Network) -> Floats:
    """The coordinates. While most buses have them, each of the rest is put on its neighbour; else it has NaN."""
    xy = coordinates_of(network)
    if not has_coordinates(network):
        return xy
    grid = network.wiring.grid_bus
    order, parents = search_tree(grid + 1, network.wiring.links[:, :2], grid)
    return filled_in(xy, order[1:].tolist(), parents.tolist())


def places_km(network: Network) -> Floats:
    """`places_of`, on a flat map in km. All are NaN if no line gives the scale."""
    own = coordinates_of(network)
    stretch = _stretch(own) if is_in_degrees(network) else (1, 1)
    return places_of(network) * stretch * km_per_unit(network, own * stretch)


def filled_in(xy: Floats, order: list[int], parents: list[int]) -> Floats:
    """With each bus that has no place put on its neighbour. `order` goes outward along the tree of `parents`."""
    xy = xy.copy()
    for bus in order:
        if np.isnan(xy[bus, 0]) and parents[bus] in range(len(xy)):
            xy[bus] = xy[parents[bus]]
    for bus in reversed(order):
        if parents[bus] in range(len(xy)) and np.isnan(xy[parents[bus], 0]):
            xy[parents[bus]] = xy[bus]
    return xy


class Distances:
    """A place is a bus, or the middle of a branch, by its name."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._xy_km = self._coordinates_km() if has_coordinates(network) else None
        self.by_coordinates = self._xy_km is not None
        self._along: dict[str, Floats] = {}

    def km(self, start: str, end: str) -> float:
        if start == end:
            return 0.0
        start_buses, start_km = self._ends(start)
        end_buses, end_km = self._ends(end)
        if self._xy_km is not None:
            return math.dist(self._xy_km[start_buses].mean(axis=0), self._xy_km[end_buses].mean(axis=0))
        if start not in self._along:
            self._along[start] = csgraph.dijkstra(self._graph, directed=False, indices=start_buses, min_only=True)
        # What no line leads to has no supply either, so its distance does not matter.
        between_km = float(np.nan_to_num(self._along[start][end_buses].min(), posinf=0))
        return round(between_km + start_km + end_km, 6)

    def _ends(self, place: str) -> tuple[list[int], float]:
        """Its buses, and how far it is from each."""
        if branch := self._network.branch.get(place):
            return list(branch.buses), branch.length_km / 2
        return [self._network.bus_index[place]], 0.0

    @cached_property
    def _graph(self) -> csr_array:
        network = self._network
        shortest_km: dict[tuple[int, int], float] = {}
        for one, other, index in network.wiring.links.tolist():
            # A sparse matrix may take a zero for no link, so a switch is given a trace of length.
            km = network.branches[index].length_km + 1e-12
            shortest_km[one, other] = min(shortest_km.get((one, other), math.inf), km)
        size = network.wiring.grid_bus + 1
        ends = np.array(list(shortest_km), dtype=np.int32).T
        return csr_array((list(shortest_km.values()), tuple(ends)), shape=(size, size))

    def _coordinates_km(self) -> Floats | None:
        xy = places_km(self._network)
        return None if np.isnan(xy).all() else np.where(np.isnan(xy), np.nanmean(xy, axis=0), xy)
