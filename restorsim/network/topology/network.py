"""The immutable network: its equipment, and what has supply for any set of open elements."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable
from functools import cached_property, lru_cache, partial
from typing import TYPE_CHECKING

from restorsim.network.data.elements import GROUND, PHASES, Indices
from restorsim.network.data.equipment import Equipment
from restorsim.network.data.graphs import components
from restorsim.network.topology.blocks import Blocks
from restorsim.network.topology.supply import Supply
from restorsim.network.topology.views import Tables, graph_of, tables_of

if TYPE_CHECKING:
    import networkx

_REMEMBERED = 64
"""How many traces, and how many partitions into blocks, are kept. Each holds arrays as long as the network."""


class Network(Equipment):
    def area_of_bus(self, open_elements: Iterable[str]) -> Indices:
        """Buses that closed elements join have the same number. The last entry is that of the wider grid."""
        links = self.wiring.links
        return components(self.wiring.grid_bus + 1, links[self.closed(open_elements)[links[:, 2]], :2])

    def supply(self, open_elements: frozenset[str]) -> Supply:
        """What has supply when exactly these elements are open."""
        return self._supplies(open_elements)

    @cached_property
    def normal_supply(self) -> Supply:
        return self.supply(self.normally_open)

    def blocks(self, open_elements: frozenset[str] = frozenset()) -> Blocks:
        """The blocks. An open element that is not a switch splits its block until it is closed again."""
        return self._partitions(open_elements - self.boundaries)

    def tables(self) -> Tables:
        """New DataFrames of the `buses`, `branches`, `loads` and `blocks`, each indexed by name."""
        return tables_of(self, self.blocks())

    def graph(self) -> networkx.MultiGraph:
        """A new graph of the buses, with an edge for each branch, open or closed. An edge's key is its name."""
        return graph_of(self, self.blocks())

    @property
    def protection_blocks(self) -> Blocks:
        """The blocks, also cut at each transformer that has a fuse or a breaker of its own."""
        return self.blocks(self.protected_in_blocks)

    @cached_property
    def _supplies(self) -> Callable[[frozenset[str]], Supply]:
        return lru_cache(_REMEMBERED)(partial(Supply, self))

    @cached_property
    def _partitions(self) -> Callable[[frozenset[str]], Blocks]:
        return lru_cache(_REMEMBERED)(partial(Blocks, self, self.normal_supply))

    def are_poles(self, one: str, other: str) -> bool:
        """Whether two elements are side by side, each on its own phases, and so operated as one."""
        if one == other or one not in self.branch or other not in self.branch:
            return False
        return self.share_ends(one, other) and self._phases_of(one).isdisjoint(self._phases_of(other))

    def share_ends(self, one: str, other: str) -> bool:
        return self._ends(one) == self._ends(other)

    def with_all_poles(self, names: Collection[str]) -> frozenset[str]:
        """The poles of a switch are operated together, so naming one names them all."""
        switches = self.blocks().side_by_side(self.normally_open) if names else []
        all_poles = ({link.name for link in poles} for poles in switches)
        return frozenset(names).union(*(poles for poles in all_poles if not poles.isdisjoint(names)))

    def poles_together(self, element: str) -> tuple[list[int], str]:
        """A sort key that puts the poles of one switch next to each other."""
        return self._ends(element), element

    def _ends(self, element: str) -> list[int]:
        """The blocks that a switch joins or, numbered below zero, the buses of any other element."""
        return self._switch_ends.get(element) or sorted({~bus for bus in self.branch[element].buses})

    @cached_property
    def _switch_ends(self) -> dict[str, list[int]]:
        return {name: sorted(self.blocks().touching(name)) for name in self.switches}

    def _phases_of(self, element: str) -> set[int]:
        first_terminal = list(self.branch[element].terminals[0])
        return {*self.wiring.node_phase[first_terminal].tolist()} & {*PHASES}

    def would_loop(self, open_elements: frozenset[str], element: str) -> bool:
        """Whether closing this element would close a loop or join two sources, dead or alive."""
        blocks = self.blocks(open_elements)
        if element not in blocks.links_of:
            return False
        # Single-phase switches side by side, each on its own phase, make one three-phase path and no loop.
        other_poles = blocks.other_poles(element)
        areas = blocks.areas(open_elements | other_poles if other_poles else open_elements)
        is_joined = any(areas[link.blocks[0]] == areas[link.blocks[1]] for link in blocks.links_of[element])
        return is_joined and self._overlaps(open_elements, element)

    def would_parallel(self, open_elements: frozenset[str], element: str) -> bool:
        """Whether closing this element would make a loop that the healthy model lacks, which has a tie in it."""
        if not self.would_loop(open_elements, element):
            return False
        return element in self.normally_open or not self.would_loop(open_elements | self.normally_open, element)

    def still_parallel(self, open_elements: frozenset[str], closed_in_parallel: tuple[str, ...]) -> tuple[str, ...]:
        """Those of these whose loops have not been opened since."""
        closed = (name for name in closed_in_parallel if name not in open_elements)
        return tuple(name for name in closed if self.would_parallel(open_elements | {name}, name))

    def _overlaps(self, open_elements: frozenset[str], element: str) -> bool:
        """False for one transformer of a bank whose others, on other phases, already join its buses."""
        branch = self.branch[element]
        if branch.phases >= 3 or branch.kind == "source":
            return True
        beside = [other for other in self.branches if other is not branch and set(other.buses) == set(branch.buses)]
        beside = [other for other in beside if other.name not in open_elements and not other.is_switch]
        own = {node for terminal in branch.terminals for node in terminal} - {GROUND}
        return not beside or any(own & set(terminal) for other in beside for terminal in other.terminals)

    @cached_property
    def heads(self) -> tuple[str, ...]:
        """The sources, the substation transformers, the switches that leave those, and what has a stated limit."""
        blocks = self.blocks()
        feeding = [self.branches[index].name for index in self.bank_links[:, 2].tolist()]
        stations = set().union(*(blocks.touching(name) for name in feeding if name not in self.formers))
        leaving = [
            link.name for link in blocks.links if stations & {*link.blocks} and link.name not in self.normally_open
        ]
        return tuple(dict.fromkeys([*feeding, *leaving, *(limit.element for limit in self.power_limits)]))

    @property
    def island_operations(self) -> int:
        """What an island costs on top of its own closing: more than opening and closing at every tie.

        Poudel and Dubey, eq. (3).
        """
        tie_count = len(self.normally_open) - len(self.formers)
        return 2 * tie_count + 2

    @cached_property
    def most_poles(self) -> int:
        """The most single-phase switches that lie side by side."""
        return max(map(len, self.blocks().side_by_side(frozenset())), default=1)
