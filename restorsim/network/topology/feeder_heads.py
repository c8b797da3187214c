"""Which feeder each bus is on in the normal state."""

from __future__ import annotations

from dataclasses import dataclass, replace

from restorsim.network.data.elements import Branch
from restorsim.network.topology.network import Network

_BANK, _PLAIN, _SWITCH, _BREAKER = range(4)
"""The ranks of what can be a feeder's head. A later element takes over from one of no higher rank."""


@dataclass(frozen=True)
class _Way:
    """What lies between a bus and the nearest substation transformer or source above it."""

    head: str
    rank: int = _BANK
    has_left_the_station: bool = False
    has_passed_load: bool = False


class FeederHeads:
    """A station ends at the first line that has a length.

    A feeder's head is the last breaker up to there, or else the last switch, or else that line.
    """

    def __init__(self, network: Network) -> None:
        supply = network.normal_supply
        banks = {network.branches[index].name for index in network.bank_links[:, 2].tolist()}
        loaded = {load.bus for load in network.loads}
        closed = (link for link in network.wiring.links.tolist()[::-1] if supply.closed[link[2]])
        branch_between = {frozenset(ends): network.branches[index] for *ends, index in closed}
        ways: dict[int, _Way] = {}
        first_lines: dict[str, str] = {}
        lines_without_length: dict[str, str] = {}
        for bus in supply.bus_order.tolist():
            parent = int(supply.parents[bus])
            branch = branch_between[frozenset((bus, parent))]
            way = _Way(branch.name) if branch.name in banks else _onward(ways[parent], branch)
            if way.has_left_the_station:
                first_lines.setdefault(way.head, branch.name)
            elif branch.kind == "line" and not branch.is_switch:
                lines_without_length.setdefault(way.head, branch.name)
            ways[bus] = replace(way, has_passed_load=True) if bus in loaded and way.rank != _BANK else way
        self.of_load = [ways[load.bus].head if load.bus in ways else "" for load in network.loads]
        """A load on the station's own bus has its transformer or source, and one with no supply has an empty name."""
        first_lines = lines_without_length | first_lines
        serving = set(self.of_load) - banks
        self.first_line = {name: first_lines.get(name, name) for name in network.branch if name in serving}
        """For each head that serves load, the line whose failure is the loss of that head."""


def _onward(way: _Way, branch: Branch) -> _Way:
    if way.has_left_the_station:
        return way
    is_breaker = branch.is_protective and branch.device != "fuse"
    rank = _BREAKER if is_breaker else _SWITCH if branch.is_switch else _PLAIN
    # In a model whose lines have no lengths, only the first load shows where the station has ended.
    if is_breaker or (rank >= way.rank and not way.has_passed_load):
        way = replace(way, head=branch.name, rank=rank)
    return replace(way, has_left_the_station=branch.kind == "line" and branch.has_length)
