"""The one-line diagram as data: what is drawn once, and its state at each step."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from restorsim.network.elements import Flags, Floats
from restorsim.network.model import Network
from restorsim.records.run import Run
from restorsim.reports.layout import place_buses
from restorsim.reports.style import COLOURS, UPSTREAM
from restorsim.scenario.quantities import expected
from restorsim.scenario.schema import ColdLoad

SIZE = 10_000
_DARK = -1
_MANY_BUSES = 800
_MOST_VIOLATIONS = 200
_SOURCE_COLOURS = COLOURS[:-1]


class Diagram:
    """Blocks are cut at the switches, and at every other element that the run opened."""

    def __init__(self, run: Run, network: Network) -> None:
        self._run, self._network = run, network
        self._switching = run.actions[run.actions["action"].isin(["open", "close"]) & (run.actions["status"] == "done")]
        self._blocks = network.blocks(frozenset(self._switching["element"]))
        xy, self._is_tree = place_buses(network)
        self._xy = (xy * SIZE).round().astype(int)
        self._links = [link for link in self._blocks.links if link.name not in network.formers]
        self._sources: dict[int, int] = {}

    def data(self) -> dict[str, Any]:
        """Frames that repeat the one before are left empty."""
        frames = list(self._frames())
        network, named = self._network, 0
        sources = []
        for bank in self._sources:
            name = network.branches[bank].name
            feeds_load = any(
                source == self._sources[bank] and kw
                for frame in frames
                for source, kw in zip(frame["source"], frame["kw"], strict=True)
            )
            sources.append(
                {
                    "name": name,
                    "colour": _SOURCE_COLOURS[named % len(_SOURCE_COLOURS)] if feeds_load else UPSTREAM,
                    "listed": feeds_load,
                    "island": name in network.formers,
                }
            )
            named += feeds_load
        operated = set(self._switching["element"])
        return {
            "size": self._xy.max(axis=0).tolist(),
            "minutes": self._run.steps["minutes"].tolist(),
            "served_kw": self._run.steps["served_kw"].tolist(),
            "thin": len(network.buses) > _MANY_BUSES,
            "blocks": self._block_shapes(),
            "switches": [
                {
                    "name": link.name,
                    "line": self._line(*link.buses, is_tie=link.name in network.normally_open),
                    "at": self._middle(link.name),
                    "block": link.blocks[1],
                    "operated": link.name in operated,
                    "is_source": network.branch[link.name].kind == "source",
                }
                for link in self._links
            ],
            "units": [
                {
                    "name": unit.name,
                    "kind": unit.kind,
                    "kw": unit.kw,
                    "source": unit.source,
                    "at": self._xy[unit.bus].tolist(),
                }
                for unit in network.resources
            ],
            "sources": sources,
            "frames": [
                frame if frame != before else None for before, frame in zip((None, *frames), frames, strict=False)
            ],
        }

    def _line(self, one: int, other: int, is_tie: bool = False) -> list[int]:
        """x and y of each corner in turn. In a tree, a branch drops to its row and then runs along it."""
        start, end = sorted(self._xy[bus if bus < len(self._xy) else other].tolist() for bus in (one, other))
        return (
            [*start, start[0], end[1], *end] if self._is_tree and not is_tie and start[1] != end[1] else [*start, *end]
        )

    def _middle(self, element: str) -> list[int]:
        buses = self._network.branch[element].buses
        line = self._line(buses[0], buses[-1], element in self._network.normally_open)
        return [(line[-4] + line[-2]) // 2, (line[-3] + line[-1]) // 2]

    def _block_shapes(self) -> list[dict[str, Any]]:
        network, blocks = self._network, self._blocks
        lines: list[dict[tuple[int, ...], None]] = [{} for _ in range(blocks.count)]
        cut = {network.branch_index[link.name] for link in blocks.links}
        for one, other, index in network.wiring.links.tolist():
            if index not in cut and (self._xy[one] != self._xy[other]).any():
                lines[blocks.of_bus[one]][tuple(self._line(one, other))] = None
        load_xy = self._xy[network.shunts.bus[: len(network.loads)]]
        kw = np.bincount(blocks.of_load, network.load_kw, blocks.count)
        shapes = []
        for block, name in enumerate(blocks.names):
            # Its dot is on the load that is nearest to the middle of them all.
            own = load_xy[blocks.of_load == block] if kw[block] else self._xy[[network.bus_index[name]]]
            at = own[np.linalg.norm(own - own.mean(axis=0), axis=1).argmin()].tolist()
            shapes.append({"name": name, "lines": list(lines[block]), "at": at, "kw": round(float(kw[block]), 1)})
        return shapes

    def _frames(self) -> Iterator[dict[str, Any]]:
        run, network, blocks = self._run, self._network, self._blocks
        opened, faults = set(network.normally_open), list[str]()
        operations, events, violations = (
            dict(list(table.groupby("step")))
            for table in (self._switching, run.events[run.events["event"].isin(["fault", "repair"])], run.violations)
        )
        buses = [network.bus_index[name] for name in blocks.names]
        for step, minutes in zip(run.steps["step"], run.steps["minutes"], strict=True):
            for row in operations[step].itertuples() if step in operations else ():
                (opened.add if row.action == "open" else opened.discard)(row.element)
            for row in events[step].itertuples() if step in events else ():
                (faults.append if row.event == "fault" else faults.remove)(row.element)
            supply = network.supply(frozenset(opened))
            off_kw, is_cold = self._loads_at(minutes)
            banks = np.where(supply.bus_live[buses], supply.bank[buses], _DARK).tolist()
            broken = violations[step].head(_MOST_VIOLATIONS).itertuples() if step in violations else ()
            yield {
                "source": [
                    _DARK if bank == _DARK else self._sources.setdefault(bank, len(self._sources)) for bank in banks
                ],
                "kw": (np.bincount(blocks.of_load, network.load_kw - off_kw, blocks.count).round(1) + 0).tolist(),
                "cold": np.unique(blocks.of_load[is_cold]).tolist(),
                "open": sorted(opened),
                "faults": [{"name": name, "at": self._middle(name)} for name in faults],
                "violations": [{"text": describe_violation(row), "at": self._place_of(row.element)} for row in broken],
            }

    def _loads_at(self, minutes: float) -> tuple[Floats, Flags]:
        """The kW of each load that is off, and whether it is within two time constants of the end of its peak."""
        outages, count = self._run.outages, len(self._network.loads)
        loads = outages["load"].map(self._network.load_index).to_numpy(dtype=int)
        is_back = outages["restored"].to_numpy(dtype=bool) & (outages["to_minutes"].to_numpy() <= minutes + 1e-6)
        is_off = (outages["from_minutes"].to_numpy() <= minutes + 1e-6) & ~is_back
        curve = ColdLoad.model_validate(self._run.scenario["clpu"])
        cold_until = outages["to_minutes"].to_numpy() + expected(curve.hold_minutes) + 2 * expected(curve.decay_minutes)
        is_cold = is_back & (outages["pickup_factor"].to_numpy() > 1) & (minutes < cold_until)
        off_kw = np.bincount(loads[is_off], outages["kw"].to_numpy(dtype=float)[is_off], count).astype(float)
        return off_kw, np.isin(np.arange(count), loads[is_cold]) & (off_kw < self._network.load_kw)

    def _place_of(self, element: str) -> list[int] | None:
        network = self._network
        if element in network.branch:
            return self._middle(element)
        if element in network.load_index:
            return self._xy[network.loads[network.load_index[element]].bus].tolist()
        bus = network.bus_index.get(element.partition(".")[0])
        return None if bus is None else self._xy[bus].tolist()


def describe_violation(row: Any) -> str:
    size = f": {row.value:.5g} {row.unit}, limit {row.limit:.5g}" if row.unit else ""
    return f"{row.kind.replace('_', ' ').capitalize()} at {row.element}{size}"
