"""Where a section is cut off, and how the field operates a disconnect. Faults and planned outages share both."""

from __future__ import annotations

from collections.abc import Collection

from restorsim.control.interface import Command, KnownFault
from restorsim.control.interface.disconnects import switches_to_open_for
from restorsim.control.interface.interlock import faulted_blocks
from restorsim.network.data.graphs import components, edge_array
from restorsim.network.topology.network import Network
from restorsim.records.tables import FOR_A_DISCONNECT
from restorsim.sim.world import World


def points_of_isolation(
    network: Network, open_elements: frozenset[str], fault: KnownFault, failed: Collection[str]
) -> list[str]:
    """The elements round a section, open or not. `failed` are those that are out of service themselves."""
    blocks = network.blocks(open_elements)
    faulted = faulted_blocks(network, open_elements, [fault])
    edges = [link for link in blocks.links if (link.blocks[0] in faulted) != (link.blocks[1] in faulted)]
    # No one pulls the fuse of a lateral that nothing else could feed, nor opens its recloser.
    others = [link.blocks for link in blocks.links if faulted.isdisjoint(link.blocks)]
    area = components(blocks.count + 1, edge_array(others))
    around = [
        link.name
        for link in edges
        if area[blocks.grid] in area[list(link.blocks)] or not network.branch[link.name].is_protective
    ]
    # A switch that has failed itself cannot be opened; the fault on it has taken out the block beyond.
    return [name for name in around if name == fault.element or name not in failed]


def with_dead_switching(world: World, poles: list[Command], reason: str) -> list[tuple[Command, str]]:
    """The commands that operate one switch, each with its reason. If all else fails, the source itself is opened."""
    network = world.network
    names = [command.element for command in poles]
    breakers: list[str] = []
    if not network.disconnects.isdisjoint(names):
        unusable = {*(fault.element for fault in world.faults), *world.switches_out_of_reach}
        unusable |= world.briefing.switching_rules.fuses_to_leave(network)
        opened = world.plant.open_elements
        shares = world.customers.shares
        breakers = switches_to_open_for(network, opened, names, shares, lambda name: name not in unusable) or []
    return [
        *((Command("open", name), FOR_A_DISCONNECT) for name in breakers),
        *((command, reason) for command in poles),
        *((Command("close", name), FOR_A_DISCONNECT) for name in breakers),
    ]
