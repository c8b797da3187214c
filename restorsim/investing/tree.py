"""The healthy network as a tree, cut wherever a switch is or could be."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from restorsim.network.data.elements import Branch, Flags, Indices
from restorsim.network.data.graphs import components, edge_array
from restorsim.network.topology.blocks import Blocks, Link
from restorsim.network.topology.forest import forest_of
from restorsim.network.topology.network import Network
from restorsim.network.topology.zones import meshed

ROOT = 0
"""The wider grid, with whatever is meshed with it."""


class Gear(NamedTuple):
    """What each of some switches can do."""

    is_remote: Flags
    is_protective: Flags
    is_breaker: Flags
    """A recloser or a relay."""
    recloses: Flags
    breaks_load: Flags


@dataclass(frozen=True)
class Tie:
    """A normally open switch, or a unit that can form an island, which is a tie to the root."""

    poles: tuple[str, ...]
    ends: tuple[int, int]
    fork: int
    """The lowest node that lies above both ends."""
    is_remote: bool
    rating_kw: float


class Tree:
    """A node is a piece of the network with the link that feeds it. Nodes are numbered depth first.

    Whatever lies on a closed loop is one node, since no single switch could part it.
    """

    def __init__(self, network: Network, lines: Collection[str]) -> None:
        """`lines` are those that could be given a device."""
        self.network = network
        lines = _radial_lines(network, lines)
        blocks = network.blocks(network.protected_in_blocks | lines)
        piece_of_block, links_between = _pieces(network, blocks)
        count = int(piece_of_block.max()) + 1
        edges = []
        links_of_edge: list[list[Link]] = []
        piece_above: dict[str, int] = {}
        for pair, links in links_between.items():
            name = links[0].name
            if name in lines and network.branch[name].is_switch:
                # A new device would stand above this line's own switch, so it needs a node of its own.
                inlet = network.branch[name].buses[network.normal_supply.fed_from(name) or 0]
                upper = int(piece_of_block[blocks.of_bus[inlet]])
                edges += [(upper, count), (count, sum(pair) - upper)]
                links_of_edge += [[], links]
                piece_above[name] = count
                count += 1
            else:
                edges.append(pair)
                links_of_edge.append(links)
        self.forest, edge_to, _ = forest_of(count, edge_array(edges), piece_of_block[[blocks.grid]])
        self.size = len(self.forest.parent)
        self.node_of_bus: Indices = self.forest.place[piece_of_block[blocks.of_bus]]
        """-1 for a bus with no supply."""
        self.node_of_load: Indices = self.node_of_bus[network.shunts.bus[: len(network.loads)]]
        self.poles = [
            tuple(dict.fromkeys(link.name for link in links_of_edge[edge])) if edge >= 0 else ()
            for edge in edge_to.tolist()
        ]
        """The elements that feed each node."""
        self.node_fed_by = {name: node for node, names in enumerate(self.poles) for name in names}
        self.node_for_device = {name: node for name, node in self.node_fed_by.items() if name in lines}
        """Where a new device on each line would stand."""
        self.node_for_device |= {name: int(self.forest.place[piece]) for name, piece in piece_above.items()}
        self.is_switch = self._where(all, lambda one: one.name in network.boundaries or one.is_protective)
        self.gear = self._gear()
        self.ties = self._ties(blocks)
        self.kw_below = self.below_loads(network.load_kw)

    def _where(self, quantifier: Callable[..., bool], holds: Callable[[Branch], bool]) -> Flags:
        branch = self.network.branch
        return np.array([bool(names) and quantifier(holds(branch[name]) for name in names) for names in self.poles])

    def _gear(self) -> Gear:
        network = self.network
        is_breaker = self.is_switch & self._where(any, lambda one: one.device in ("recloser", "relay"))
        return Gear(
            is_remote=self.is_switch & self._where(all, lambda one: one.name not in network.manual),
            is_protective=self.is_switch & self._where(any, lambda one: one.is_protective),
            is_breaker=is_breaker,
            recloses=is_breaker & self._where(all, lambda one: one.recloses),
            breaks_load=self._where(all, lambda one: one.name not in network.disconnects),
        )

    def _ties(self, blocks: Blocks) -> list[Tie]:
        network = self.network
        ties = []
        for poles in blocks.side_by_side(network.normally_open):
            names = tuple(link.name for link in poles)
            one, other = self.node_of_bus[list(poles[0].buses)].tolist()
            if names[0] in network.normally_open - network.locked_open and min(one, other) >= 0 and one != other:
                fork = one
                while not self.holds(fork, other):
                    fork = int(self.forest.parent[fork])
                rating_kw = network.formers[names[0]].kw if names[0] in network.formers else np.inf
                ties.append(Tie(names, (one, other), fork, network.manual.isdisjoint(names), rating_kw))
        return ties

    def holds(self, upper: int, node: int) -> bool:
        """Whether a node is this upper one, or lies below it."""
        return bool(upper <= node <= self.forest.last[upper])

    def below_loads(self, by_load: np.ndarray) -> np.ndarray:
        """The sum at and below each node."""
        at_node = np.zeros((self.size, *by_load.shape[1:]))
        np.add.at(at_node, self.node_of_load, by_load)
        return self.forest.below(at_node)

    def nodes_of_fault(self, element: str) -> tuple[int, ...]:
        """The node in which an element's fault lies. A switch that fails takes out the node below it as well."""
        branch = self.network.branch[element]
        node = self.node_fed_by.get(element)
        if node is None:
            return (int(self.node_of_bus[branch.buses[0]]),)
        inlet = self.network.normal_supply.fed_from(element)
        if not self.is_switch[node] or branch.kind == "source" or inlet in branch.device_terminals:
            return (node,)
        upper = int(self.forest.parent[node])
        return (upper,) if branch.device_terminals else (upper, node)


def _radial_lines(network: Network, lines: Collection[str]) -> frozenset[str]:
    """Those that alone feed what lies beyond them."""
    blocks = network.blocks(network.protected_in_blocks.union(lines))
    _, links_between = _pieces(network, blocks)
    return frozenset(links[0].name for links in links_between.values() if len(links) == 1).intersection(lines)


def _pieces(network: Network, blocks: Blocks) -> tuple[Indices, dict[tuple[int, int], list[Link]]]:
    """The piece of each block, once each closed loop is made one, and the closed links between pieces."""
    closed = [link for link in blocks.links if link.name not in network.normally_open]
    pairs = sorted({(min(link.blocks), max(link.blocks)) for link in closed if link.blocks[0] != link.blocks[1]})
    piece_of_block = components(blocks.count + 1, edge_array(meshed(blocks.count + 1, pairs)))
    links_between = defaultdict(list)
    for link in closed:
        one, other = sorted(piece_of_block[list(link.blocks)].tolist())
        if one != other:
            links_between[one, other].append(link)
    return piece_of_block, links_between
