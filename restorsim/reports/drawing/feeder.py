"""A feeder in its normal state, with its names."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from restorsim.network.topology.network import Network
from restorsim.reports.drawing.maps import Markers, draw_lines, feeder_lines, finish_map
from restorsim.reports.drawing.names import Name, Names
from restorsim.reports.feeder_map import DARK, FeederMap, feeding_banks
from restorsim.reports.style import ALARM, COLOURS, DEAD, INK, LOAD, SOURCE_COLOURS, UPSTREAM, literal

_BUS_COLOUR = "#5B6673"
_MARGIN_SHARE = 0.08
"""Of the map's longer side, on each side, for the names of what lies at its edge."""
_MOST_LISTED_SOURCES = 12
_MOST_DOTS = 400
"""More buses or loads than this get smaller dots, which names may cover."""
_SQUARE_INCHES_PER_NAME = 0.5


class FeederDrawing:
    def __init__(self, network: Network, faults: Sequence[str], kinds: Sequence[str]) -> None:
        """`faults` are elements to mark, and `kinds` any of switches, buses, loads and lines, to name."""
        self._network = network
        self._faults = faults
        self._map = FeederMap(network, network.blocks())
        self._shapes = self._map.data()
        self._names = [*self._vital_names(), *(name for kind in kinds for name in self._names_of(kind))]

    @property
    def inches(self) -> tuple[float, float]:
        """A size of the map's own shape that has room for its names, as far as a screen allows."""
        sides = np.array(self._shapes["size"]) + 2 * self._margin
        tallness = float(np.clip(sides[1] / sides[0], 0.3, 1.3))
        width = float(np.clip(math.sqrt(len(self._names) * _SQUARE_INCHES_PER_NAME / tallness), 7, 14))
        width = min(width, 12 / tallness)
        return width, width * tallness + 1.2

    @property
    def _margin(self) -> float:
        return _MARGIN_SHARE * max(*self._shapes["size"], 1)

    def draw(self, axis: Axes) -> None:
        colours, legend = self._block_colours()
        lines = feeder_lines(self._shapes, colours)
        draw_lines(lines, axis)
        kept_clear = [np.zeros((0, 2))]
        for kind in self._markers():
            if kind.places:
                xy = np.unique(kind.places, axis=0)
                is_many = len(xy) > _MOST_DOTS
                size = kind.size / 6 if is_many else kind.size
                legend.append(kind._replace(places=list(xy), size=size).draw(axis, 0.7))
                kept_clear += [] if is_many else [xy]
        finish_map(axis, legend, literal(self._network.name), _MARGIN_SHARE)
        Names(axis, self._names, [np.reshape(line.corners, (-1, 2)) for line in lines], np.concatenate(kept_clear))

    def _block_colours(self) -> tuple[list[str], list[Any]]:
        """By the substation transformer or source that feeds each block, and their entries in the legend."""
        network = self._network
        blocks = network.blocks()
        banks = feeding_banks(network, blocks, network.normal_supply)
        feeding = sorted(set(banks[blocks.of_load].tolist()) - {DARK})
        colour_of = dict(zip(feeding, cycle(SOURCE_COLOURS))) | {DARK: DEAD}
        colours = [colour_of.get(bank, UPSTREAM) for bank in banks.tolist()]
        key = [(network.branches[bank].name, colour_of[bank]) for bank in feeding[:_MOST_LISTED_SOURCES]]
        key += [one for one in (("Supply to the substations", UPSTREAM), ("No supply", DEAD)) if one[1] in colours]
        return colours, [Line2D([], [], color=colour, label=literal(label)) for label, colour in key]

    def _markers(self) -> list[Markers]:
        network = self._network
        xy = self._map.xy
        opened = [self._place(name) for name in network.switches if name in network.normally_open]
        closed = [self._place(name) for name in network.switches if name not in network.normally_open]
        return [
            Markers("Bus", list(xy[network.bus_is_primary]), "o", _BUS_COLOUR, "none", 7),
            Markers("Load", [xy[load.bus] for load in network.loads], "v", LOAD, "none", 24),
            Markers("Closed switch", closed, "s", INK, "white", 20),
            Markers("Open switch", opened, "s", "white", INK, 24),
            Markers("Source", [self._place(name) for name in self._sources()], "o", "white", INK, 70),
            Markers("Generator or store", [xy[unit.bus] for unit in network.resources], "D", COLOURS[2], "white", 45),
            Markers("Fault", [self._place(name) for name in self._faults], "X", ALARM, "white", 110),
        ]

    def _sources(self) -> list[str]:
        return [one.name for one in self._network.branches if one.kind == "source" and not one.forms_island]

    def _place(self, name: str) -> list[int]:
        return self._shapes["places"][name]

    def _vital_names(self) -> Iterator[Name]:
        for fault in dict.fromkeys(self._faults):
            yield Name(_short(fault), self._place(fault), "faults", ALARM, is_vital=True)
        for unit in self._network.resources:
            yield Name(unit.name, self._map.xy[unit.bus].tolist(), "units", COLOURS[2], is_vital=True)

    def _names_of(self, kind: str) -> Iterator[Name]:
        """The most telling come first: ties, the largest loads, and the buses at which most branches meet."""
        network = self._network
        if kind == "switches":
            switches = [name for name in network.switches if name not in self._faults]
            for name in sorted(switches, key=lambda name: name not in network.normally_open):
                yield Name(_short(name), self._place(name), kind, INK, is_vital=name in network.normally_open)
        elif kind == "loads":
            for load in sorted(network.loads, key=lambda load: -load.kw):
                yield Name(_short(load.name), self._place(load.name), kind, LOAD)
        elif kind == "buses":
            branch_counts = np.bincount(network.wiring.links[:, :2].ravel(), minlength=len(network.buses) + 1)[:-1]
            for bus in np.lexsort((-branch_counts, ~network.bus_is_primary)).tolist():
                yield Name(network.buses[bus].name, self._map.xy[bus].tolist(), kind, _BUS_COLOUR)
        else:
            lines = [one for one in network.branches if one.kind == "line" and not one.is_switch]
            for line in sorted(lines, key=lambda line: (not network.is_primary(line), -line.length_km)):
                if line.name not in self._faults:
                    yield Name(_short(line.name), self._place(line.name), kind, COLOURS[3])


def _short(element: str) -> str:
    """Without its class, as a scenario may write it."""
    return element.partition(".")[2]
