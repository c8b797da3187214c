"""Coordinates that stand for "not known", such as the 0,0 that a GIS export gives a bus that it could not place."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from restorsim.network.data.elements import Floats
from restorsim.network.data.graphs import components
from restorsim.network.topology.network import Network
from restorsim.network.topology.travel import coordinates_of, km_per_unit

_ORIGIN = (0.0, 0.0)
"""The commonest placeholder. It may lie close to a map in local units, so its distance alone does not give it away."""


def without_placeholders(network: Network) -> tuple[Network, list[str]]:
    """The network with no coordinates for the buses that have a placeholder, and the names of those buses."""
    xy = coordinates_of(network)
    if _is_shared_by_distant_buses(network, xy, _ORIGIN):
        xy[(xy == _ORIGIN).all(axis=1)] = np.nan
    while (place := _unreachable_place(network, xy)) is not None:
        xy[(xy == place).all(axis=1)] = np.nan
    misplaced = {index for index, bus in enumerate(network.buses) if bus.xy and np.isnan(xy[index, 0])}
    if not misplaced:
        return network, []
    buses = tuple(replace(bus, xy=None) if index in misplaced else bus for index, bus in enumerate(network.buses))
    return replace(network, buses=buses), [network.buses[index].name for index in sorted(misplaced)]


def _is_shared_by_distant_buses(network: Network, xy: Floats, place: tuple[float, float]) -> bool:
    """Buses that truly share a place are joined by switches and transformers, which have no length."""
    links = network.wiring.links
    has_no_length = np.array([not branch.has_length for branch in network.branches])
    sites = components(network.wiring.grid_bus + 1, links[has_no_length[links[:, 2]], :2])
    return len(set(sites[:-1][(xy == place).all(axis=1)].tolist())) > 1


def _unreachable_place(network: Network, xy: Floats) -> Floats | None:
    """A place that a branch ends at, but that lies further from the rest of the map than any line could reach.

    That is further than the rest of the map is wide, and than all the lines laid end to end.
    The first test spares a schematic, and the second a long line from the source.
    """
    links = network.wiring.links
    ends = links[links[:, 0] != network.wiring.grid_bus, :2]
    drawn = np.nan_to_num(np.linalg.norm(xy[ends[:, 0]] - xy[ends[:, 1]], axis=1))
    if not drawn.any():
        return None
    longest = xy[ends[drawn.argmax()]]
    place = longest[np.linalg.norm(longest - np.nanmedian(xy, axis=0), axis=1).argmax()]
    # Other placeholders may lie far off too, so the map is the side of the longest branch that holds most buses.
    is_on_the_map = np.linalg.norm(xy - np.nanmedian(xy, axis=0), axis=1) < drawn.max() / 2
    if not is_on_the_map.any() or (xy[is_on_the_map] == place).all(axis=1).any():
        return None
    rest = np.where(is_on_the_map[:, None], xy, np.nan)
    width = math.dist(np.nanmin(rest, axis=0), np.nanmax(rest, axis=0))
    gap = float(np.nanmin(np.linalg.norm(rest - place, axis=1)))
    all_lines_km = sum(branch.length_km for branch in network.branches)
    return place if gap > width and gap * km_per_unit(network, rest) > all_lines_km else None
