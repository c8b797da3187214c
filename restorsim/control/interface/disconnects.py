"""A disconnect can neither break nor make load. The controller's orders and the field's own keep to that alike."""

from __future__ import annotations

from collections.abc import Callable, Collection
from itertools import pairwise

import numpy as np

from restorsim.network.data.elements import Floats
from restorsim.network.topology.network import Network


def changes_load(network: Network, open_elements: frozenset[str], poles: Collection[str], shares: Floats) -> bool:
    """Whether operating these would cut off or pick up a load, a DER or a capacitor, on any of its phases."""
    opened = network.supply(open_elements.union(poles))
    closed = network.supply(open_elements.difference(poles))
    differs = opened.shunt_live != closed.shunt_live
    loads = len(shares)
    differs[:loads] |= opened.load_half_live != closed.load_half_live
    differs[:loads] &= (shares > 0) & (network.shunts.planning_kva[:loads] != 0)
    return bool(differs.any())


def switches_to_open_for(
    network: Network,
    open_elements: frozenset[str],
    poles: Collection[str],
    shares: Floats,
    is_usable: Callable[[str], bool],
) -> list[str] | None:
    """What must be open while a disconnect is operated, and is closed again afterwards. None if nothing will do.

    Switches beyond it are best, since they blink no other load. Else it is the nearest toward the source.
    """
    if not changes_load(network, open_elements, poles, shares):
        return []

    def can_break(name: str) -> bool:
        return name not in network.disconnects and is_usable(name)

    def unloads(switches: Collection[str]) -> bool:
        return not changes_load(network, open_elements.union(switches), poles, shares)

    beyond = _switches_beyond(network, open_elements, poles, can_break)
    if unloads(beyond):
        return [name for name in beyond if not unloads(set(beyond) - {name})]
    crossings = _crossings_to_the_source(network, open_elements.difference(poles), poles)
    return next((switches for switches in crossings if all(map(can_break, switches)) and unloads(switches)), None)


def _switches_beyond(
    network: Network, open_elements: frozenset[str], poles: Collection[str], can_break: Callable[[str], bool]
) -> list[str]:
    """The first closed switch that can break load, on each way from the disconnect into the area that it feeds."""
    with_it_closed = open_elements.difference(poles)
    is_fed = network.supply(with_it_closed).bus_live & ~network.supply(open_elements.union(poles)).bus_live
    is_fed = np.append(is_fed, False)  # The wider grid.
    closed = (link for link in network.blocks(open_elements).links if link.name not in with_it_closed)
    inside = {link.name: link for link in closed if is_fed[list(link.buses)].all() and can_break(link.name)}
    is_reached = network.supply(with_it_closed.union(inside)).bus_live
    return [name for name, link in inside.items() if is_reached[list(link.buses)].any()]


def _crossings_to_the_source(
    network: Network, open_elements: frozenset[str], poles: Collection[str]
) -> list[list[str]]:
    """The closed elements at each boundary between blocks, from a closed disconnect to the wider grid."""
    supply = network.supply(open_elements)
    blocks = network.blocks(open_elements)
    buses = {bus for name in poles for bus in network.branch[name].buses}
    path = min((supply.path_to_source(bus) for bus in sorted(buses)), key=len)
    return [
        [link.name for link in blocks.links_at[lower] if upper in link.blocks and link.name not in open_elements]
        for lower, upper in pairwise(blocks.of_bus[path].tolist())
        if lower != upper
    ]
