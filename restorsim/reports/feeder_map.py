"""A feeder's shapes on the page: its blocks, its switches, and where each name is."""

from __future__ import annotations

from typing import Any

import numpy as np

from restorsim.network.data.elements import Indices
from restorsim.network.topology.blocks import Blocks
from restorsim.network.topology.network import Network
from restorsim.network.topology.supply import Supply
from restorsim.reports.layout import place_buses

SIZE = 10_000
DARK = -1
"""In place of the source of a block that has no supply."""
_MANY_BUSES = 800
_CLEARANCE = SIZE / 200
"""How near a tie may pass to a bus that it does not end on."""
_BOW = SIZE / 40
"""How far a tie that would pass nearer is drawn to one side."""


def feeding_banks(network: Network, blocks: Blocks, supply: Supply) -> Indices:
    """By block, the branch of the substation transformer or source that feeds it, or `DARK`."""
    buses = [network.bus_index[name] for name in blocks.names]
    return np.where(supply.bus_live[buses], supply.bank[buses], DARK)


class FeederMap:
    def __init__(self, network: Network, blocks: Blocks) -> None:
        self._network = network
        self._blocks = blocks
        xy, self._is_tree = place_buses(network)
        self.xy = (xy * SIZE).round().astype(int)
        links = (link for link in blocks.links if link.name not in network.formers)
        self._switches = [(link, self._line(*link.buses, link.name in network.normally_open)) for link in links]
        corners = np.array([*self.xy.ravel(), *(one for _, line in self._switches for one in line)]).reshape(-1, 2)
        self._box = [*corners.min(axis=0).tolist(), *np.ptp(corners, axis=0).tolist()]

    def data(self) -> dict[str, Any]:
        network = self._network
        names = (*network.branch, *network.load_index, *network.bus_index)
        block_shapes = self._block_shapes()
        return {
            "corner": self._box[:2],
            "size": self._box[2:],
            "thin": len(network.buses) > _MANY_BUSES,
            "blocks": block_shapes,
            "switches": [
                {
                    "name": link.name,
                    "line": line,
                    "at": self.place_of(link.name),
                    "block": link.blocks[1],
                    "is_tie": link.name in network.normally_open,
                    "is_source": network.branch[link.name].kind == "source",
                }
                for link, line in self._switches
            ],
            "places": {
                **{f"Unit {unit.name}": self.xy[unit.bus].tolist() for unit in network.resources},
                **{name: self.place_of(name) for name in names},
                **{der.name: self.xy[der.bus].tolist() for der in network.ders},
                **{f"Block {block['name']}": block["at"] for block in block_shapes},
            },
        }

    def place_of(self, name: str) -> list[int] | None:
        """Of a branch, a load, a bus or a node."""
        network = self._network
        if name in network.branch:
            buses = network.branch[name].buses
            line = self._line(buses[0], buses[-1], name in network.normally_open)
            x, y, next_x, next_y = line[2:6] if len(line) > 4 else line
            return [(x + next_x) // 2, (y + next_y) // 2]
        if name in network.load_index:
            return self.xy[network.loads[network.load_index[name]].bus].tolist()
        bus = network.bus_index.get(name.partition(".")[0])
        return None if bus is None else self.xy[bus].tolist()

    def _line(self, one: int, other: int, is_tie: bool = False) -> list[int]:
        """x and y of each corner in turn. In a tree, a branch drops to its row and then runs along it."""
        start, end = sorted(self.xy[bus if bus < len(self.xy) else other].tolist() for bus in (one, other))
        if is_tie:
            return [*start, *self._bow(np.array(start), np.array(end)), *end]
        return [*start, start[0], end[1], *end] if self._is_tree and start[1] != end[1] else [*start, *end]

    def _bow(self, start: np.ndarray, end: np.ndarray) -> list[int]:
        """Two corners that take a tie to one side, if it would lie on top of the feeder."""
        length = float(np.hypot(*(end - start)))
        if length < 4 * _CLEARANCE:
            return []
        along = (end - start) / length
        aside = np.array([along[1], -along[0]])
        ahead = (self.xy - start) @ along
        off = np.abs((self.xy - start) @ aside)
        if not ((ahead > _CLEARANCE) & (ahead < length - _CLEARANCE) & (off < _CLEARANCE)).any():
            return []
        corners = [start + along * length * share + aside * min(_BOW, length / 4) for share in (0.1, 0.9)]
        return np.ravel(corners).round().astype(int).tolist()

    def _block_shapes(self) -> list[dict[str, Any]]:
        network = self._network
        blocks = self._blocks
        lines: list[dict[tuple[int, ...], None]] = [{} for _ in range(blocks.count)]
        cut = {network.branch_index[link.name] for link in blocks.links}
        for one, other, index in network.wiring.links.tolist():
            if index not in cut and (self.xy[one] != self.xy[other]).any():
                lines[blocks.of_bus[one]][tuple(self._line(one, other))] = None
        load_xy = self.xy[network.shunts.bus[: len(network.loads)]]
        kw = np.bincount(blocks.of_load, network.load_kw, blocks.count)
        shapes = []
        for block, name in enumerate(blocks.names):
            # Its dot is on the load that is nearest to the middle of them all.
            own = load_xy[blocks.of_load == block] if kw[block] else self.xy[[network.bus_index[name]]]
            at = own[np.linalg.norm(own - own.mean(axis=0), axis=1).argmin()].tolist()
            shapes.append({"name": name, "lines": list(lines[block]), "at": at, "kw": round(float(kw[block]), 1)})
        return shapes
