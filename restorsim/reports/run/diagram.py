"""The one-line diagram as data: what is drawn once, and its state at each step."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd

from restorsim.network.data.elements import Flags, Floats, Resource
from restorsim.network.topology.network import Network
from restorsim.records.breaches import describe_violation
from restorsim.records.run import Run
from restorsim.records.switching import open_after, switch_operations
from restorsim.records.wording import first_upper
from restorsim.reports.feeder_map import DARK, FeederMap, feeding_banks
from restorsim.reports.run.between_steps import ROUNDING_MINUTES
from restorsim.reports.run.cautions import CAUTION_LABELS, Caution, cautions_by_step
from restorsim.reports.style import SOURCE_COLOURS, UPSTREAM, unit_colours
from restorsim.scenario.keys.quantities import expected
from restorsim.scenario.keys.schema import ColdLoad
from restorsim.scenario.load_curves import curve_entries
from restorsim.scenario.names import NameIndex

_STARTS = {"fault": "faults", "planned_outage": "work"}
_ENDS = {"repair": "faults", "work_done": "work"}
"""By event, the list of a frame that its element joins or leaves."""
_MOST_VIOLATIONS = 200


class Diagram:
    """Blocks are cut at the switches, and at every other element that the run opened."""

    def __init__(self, run: Run, network: Network) -> None:
        self._run = run
        self._network = network
        self._switching = switch_operations(run.actions)
        self._blocks = network.blocks(frozenset(self._switching["element"]))
        self._map = FeederMap(network, self._blocks)
        self._outages = _Outages(run, network)
        self._source_of_bank: dict[int, int] = {}
        """Each bank that has fed a block so far, and its place in the list of sources."""

    def data(self) -> dict[str, Any]:
        """Frames that repeat the one before are left empty."""
        frames = list(self._frames())
        operated = set(self._switching["element"])
        shapes = self._map.data()
        events = self._run.events
        moved_kw = events[events["event"] == "closed_transition"].groupby("step")["kw"].sum()
        return {
            **shapes,
            "minutes": self._run.steps["minutes"].tolist(),
            "served_kw": self._run.steps["served_kw"].tolist(),
            "moved_in_parallel_kw": {str(step): float(kw) for step, kw in moved_kw.items()},
            "blocks": [one | {"holds": names} for one, names in zip(shapes["blocks"], self._names(), strict=True)],
            "switches": [one | {"operated": one["name"] in operated} for one in shapes["switches"]],
            "operated": {str(step): list(rows["element"].unique()) for step, rows in self._switching.groupby("step")},
            "units": [self._unit(unit) for unit in self._network.resources],
            "sources": self._sources(frames),
            "crews": self._crew_routes(),
            "caution_labels": CAUTION_LABELS,
            "frames": [
                frame if frame != before else None for before, frame in zip((None, *frames), frames, strict=False)
            ],
        }

    def _sources(self, frames: list[dict[str, Any]]) -> list[dict[str, Any]]:
        """Only one that feeds load at some time has a colour of its own, and is listed in the legend."""
        network = self._network
        distinct = {id(frame): frame for frame in frames}.values()
        feeding = {source for one in distinct for source, kw in zip(one["source"], one["kw"], strict=True) if kw}
        of_units = unit_colours(network)
        free_colours = cycle([one for one in SOURCE_COLOURS if one not in of_units.values()] or SOURCE_COLOURS)
        sources = []
        for bank, source in self._source_of_bank.items():
            name = network.branches[bank].name
            unit = network.formers.get(name)
            colour = UPSTREAM
            if source in feeding:
                colour = of_units[unit.name] if unit else next(free_colours)
            sources.append({"name": name, "colour": colour, "listed": source in feeding, "island": unit is not None})
        return sources

    def _source_of(self, bank: int) -> int:
        return DARK if bank == DARK else self._source_of_bank.setdefault(bank, len(self._source_of_bank))

    def _names(self) -> list[list[str]]:
        """By block: its buses, its loads and DER, and the branches that lie wholly inside it."""
        network = self._network
        blocks = self._blocks
        inner_branches = (branch for branch in network.branches if branch.name not in blocks.links_of)
        buses = {
            **network.bus_index,
            **{one.name: one.bus for one in (*network.loads, *network.ders)},
            **{branch.name: branch.buses[0] for branch in inner_branches},
        }
        names: list[list[str]] = [[] for _ in range(blocks.count)]
        for name, bus in buses.items():
            names[blocks.of_bus[bus]].append(name)
        return names

    def _unit(self, unit: Resource) -> dict[str, Any]:
        """With what it delivers and holds at the end of each step, if the run's folder has that."""
        found = {
            "name": unit.name,
            "kind": unit.kind,
            "kw": unit.kw,
            "source": unit.source,
            "der": None if unit.der is None else self._network.ders[unit.der].name,
            "at": self._map.xy[unit.bus].tolist(),
            "block": int(self._blocks.of_bus[unit.bus]),
        }
        steps = self._run.steps
        rows = self._run.units[self._run.units["unit"] == unit.name]
        if rows.empty:
            return found
        # Power holds until the unit's next row, so its energy runs straight from one row to the next.
        latest = np.searchsorted(rows["step"], steps["step"], side="right") - 1
        found["output_kw"] = (rows["kw"].to_numpy(float)[latest].round(1) + 0).tolist()
        found["output_kvar"] = (rows["kvar"].to_numpy(float)[latest].round(1) + 0).tolist()
        if rows["stored_kwh"].notna().all():
            found["stored_kwh"] = np.interp(steps["minutes"], rows["minutes"], rows["stored_kwh"]).round(1).tolist()
        return found

    def _crew_routes(self) -> list[list[list[float]]]:
        """For each crew, the minutes, x and y of each place that it leaves or reaches."""
        if not (keys := self._run.scenario.get("crews")):
            return []
        network = self._network
        end_minutes = self._run.steps["minutes"].iloc[-1]
        depot = self._map.place_of((keys["depot"] or network.buses[network.branches[0].buses[0]].name).lower()) or []
        routes: list[list[list[float]]] = [[[0, *depot]] for _ in range(keys["count"])]
        for job in self._run.crews.fillna(end_minutes).itertuples():
            route = routes[job.crew - 1]
            route += [
                [job.left_minutes, *route[-1][1:]],
                [job.arrived_minutes, *(self._map.place_of(job.element) or [])],
            ]
        return routes

    def _frames(self) -> Iterator[dict[str, Any]]:
        """One for each step. A run can have thousands in which nothing changes, and those share the one before."""
        run = self._run
        operations = dict(list(self._switching.groupby("step")))
        events = dict(list(run.events[run.events["event"].isin([*_STARTS, *_ENDS])].groupby("step")))
        violations = self._violations_by_step()
        cautions = cautions_by_step(run, self._network)
        busy_steps = {*operations, *events, *cautions, *self._outages.steps_with_a_change(run.steps["minutes"])}
        busy_steps.update(step for step in run.steps["step"] if violations.get(step) is not violations.get(step - 1))

        opened = self._network.normally_open
        out_of_service: dict[str, list[str]] = {kind: [] for kind in _STARTS.values()}
        standing = cautions[0]
        frame: dict[str, Any] = {}
        for step, minutes in zip(run.steps["step"], run.steps["minutes"], strict=True):
            if step in operations:
                opened = open_after(opened, operations[step])
            for row in events[step].itertuples() if step in events else ():
                if row.event in _STARTS:
                    out_of_service[_STARTS[row.event]].append(row.element)
                else:
                    out_of_service[_ENDS[row.event]].remove(row.element)
            standing = cautions.get(step, standing)
            if step in busy_steps:
                frame = self._state(minutes, opened) | self._alarms(out_of_service, violations.get(step), standing)
            yield frame

    def _state(self, minutes: float, opened: frozenset[str]) -> dict[str, Any]:
        network = self._network
        blocks = self._blocks
        supply = network.supply(opened)
        off_kw, is_cold = self._outages.at(minutes)
        return {
            "source": [self._source_of(bank) for bank in feeding_banks(network, blocks, supply).tolist()],
            "kw": (np.bincount(blocks.of_load, network.load_kw - off_kw, blocks.count).round(1) + 0).tolist(),
            "cold": np.unique(blocks.of_load[is_cold]).tolist(),
            "open": sorted(opened),
            "following": [unit.name for unit in supply.followers],
        }

    def _alarms(
        self, out_of_service: dict[str, list[str]], violations: pd.DataFrame | None, cautions: list[Caution]
    ) -> dict[str, Any]:
        place_of = self._map.place_of
        broken = () if violations is None else violations.head(_MOST_VIOLATIONS).itertuples()
        return {
            **{kind: [{"name": one, "at": place_of(one)} for one in names] for kind, names in out_of_service.items()},
            "violations": [
                {"text": first_upper(describe_violation(row)), "at": place_of(row.element)} for row in broken
            ],
            "cautions": [{"kind": one.kind, "text": one.text, "at": place_of(one.element)} for one in cautions],
        }

    def _violations_by_step(self) -> dict[int, pd.DataFrame]:
        """The idle steps after a step share one table, of its rows that still stand."""
        found = {}
        for step, rows in self._run.violations.groupby("step"):
            found[step] = rows
            last_steps = rows.get("last_step", rows["step"])  # Release 0.2 wrote no such column.
            found |= dict.fromkeys(range(step + 1, last_steps.max() + 1), rows[last_steps > step])
        return found


class _Outages:
    """When each load is off, and when it is cold. The arrays follow the rows of outages.csv."""

    def __init__(self, run: Run, network: Network) -> None:
        outages = run.outages
        self._network = network
        self._loads = outages["load"].map(network.load_index).to_numpy(dtype=int)
        self._off_kw = outages["kw"].to_numpy(float)
        self._off_from = outages["from_minutes"].to_numpy(float)
        self._off_until = np.where(outages["restored"].to_numpy(bool), outages["to_minutes"].to_numpy(float), np.inf)
        cold_minutes = _cold_minutes(ColdLoad.model_validate(run.scenario["clpu"]), network)[self._loads]
        self._cold_until = self._off_until + np.where(outages["pickup_factor"].to_numpy(float) > 1, cold_minutes, 0)

    def steps_with_a_change(self, step_minutes: pd.Series) -> list[int]:
        """Those by which some load has gone off, come back or ceased to be cold, since the step before."""
        changes = np.unique(np.r_[self._off_from, self._off_until, self._cold_until])
        changes_so_far = np.searchsorted(changes, step_minutes.to_numpy() + ROUNDING_MINUTES)
        return (np.flatnonzero(np.diff(changes_so_far)) + 1).tolist()

    def at(self, minutes: float) -> tuple[Floats, Flags]:
        """The kW of each load that is off, and whether it is cold."""
        loads = self._loads
        count = len(self._network.loads)
        now = minutes + ROUNDING_MINUTES
        is_off = (self._off_from <= now) & (now < self._off_until)
        is_cold = (self._off_until <= now) & (now < self._cold_until)
        off_kw = np.bincount(loads[is_off], self._off_kw[is_off], count).astype(float)
        return off_kw, np.isin(np.arange(count), loads[is_cold]) & (off_kw < self._network.load_kw)


def _cold_minutes(clpu: ColdLoad, network: Network) -> Floats:
    """By load. It counts as cold until two time constants after the end of its peak."""
    names = NameIndex(network.load_index, "load", [])
    matches = [[name for text in entry.loads for name in names.like(text)] for entry in clpu.by_load]
    entries = curve_entries(clpu, matches, network)

    def by_load(key: str) -> Floats:
        return np.array([expected(getattr(curve, key) or 0) for curve in (clpu, *clpu.by_load)])[entries[key]]

    return by_load("hold_minutes") + 2 * by_load("decay_minutes")
