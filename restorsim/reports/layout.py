"""Where each bus is drawn: at the model's coordinates, or in a tidy tree."""

from __future__ import annotations

import numpy as np

from restorsim.network.data.elements import Floats
from restorsim.network.data.graphs import search_tree
from restorsim.network.topology.network import Network
from restorsim.network.topology.travel import filled_in, has_coordinates

_TREE_HEIGHT = 0.45
"""Over its width."""


def place_buses(network: Network) -> tuple[Floats, bool]:
    """x and y for each bus within a unit square, y downward, and whether they are a tree of our own."""
    order, parents = _tree(network)
    xy = np.array([bus.xy or (np.nan, np.nan) for bus in network.buses], dtype=float)
    is_tree = not has_coordinates(network)
    xy = filled_in(_tidy(network, order, parents) if is_tree else xy * [1, -1], order, parents)
    xy = np.nan_to_num(xy - np.nanmin(xy, axis=0))
    return xy / (xy.max() or 1), is_tree


def _tree(network: Network) -> tuple[list[int], list[int]]:
    """The buses from the grid outward as they are normally fed, then those that only a tie reaches."""
    links = network.wiring.links
    grid = network.wiring.grid_bus
    order, parents = search_tree(grid + 1, links[network.closed(network.normally_open)[links[:, 2]], :2], grid)
    wider, others = search_tree(grid + 1, links[:, :2], grid)
    behind_ties = wider[~np.isin(wider, order)]
    return [*order[1:].tolist(), *behind_ties.tolist()], np.where(parents < 0, others, parents).tolist()


def _tidy(network: Network, order: list[int], parents: list[int]) -> Floats:
    """Each longest path runs straight, and its branches take the first free row below it."""
    grid = network.wiring.grid_bus
    children: list[list[int]] = [[] for _ in range(grid + 1)]
    height = [0] * (grid + 1)
    for bus in reversed(order):
        if network.bus_is_primary[bus] or children[bus]:
            children[parents[bus]].append(bus)
            height[parents[bus]] = max(height[parents[bus]], height[bus] + 1)
    xy = np.full((grid + 1, 2), np.nan)
    lowest_row = np.full(height[grid] + 2, -1)
    waiting = [(grid, 0)]
    while waiting:
        bus, column = waiting.pop()
        span = slice(max(column - 1, 0), column + height[bus] + 1)
        row = lowest_row[span] = lowest_row[span].max() + 1
        while True:
            xy[bus] = column, row
            if not children[bus]:
                break
            bus, *branches = sorted(children[bus], key=lambda child: (-height[child], child))
            column += 1
            waiting += [(branch, column) for branch in reversed(branches)]
    size = np.maximum(np.nanmax(xy, axis=0), 1)
    return (xy / size * [1, min(_TREE_HEIGHT, size[1] / size[0])])[:-1]
