"""The arrays that an agent of `Restoration-v1` is shown. They come from a controller's `Observation` alone."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
from gymnasium import spaces

from restorsim.control.interface import SWITCHING, Briefing, Observation
from restorsim.control.interface.interlock import faulted_blocks, is_to_protection
from restorsim.gym.actions import devices_of, switches_of
from restorsim.gym.draft import Draft
from restorsim.gym.episodes import Arrays
from restorsim.network.data.elements import MINUTES_PER_HOUR, Floats
from restorsim.network.flows.linear import LinearFlow

_MOST_RATIO = 100.0
_MOST_HOURS = 168.0
"""A week. It also stands for never."""
_LEAST_KW = 1e-3

_SHARE = (0.0, 1.0)
_RATIO = (0.0, _MOST_RATIO)
_SIGNED = (-_MOST_RATIO, _MOST_RATIO)
_HOURS = (0.0, _MOST_HOURS)
_RANGES = {
    "block": {
        "live": _SHARE,
        "faulted": _SHARE,
        "split": _SHARE,
        "repair_hours": _HOURS,
        "work_hours": _HOURS,
        "min_voltage_pu": _RATIO,
        "max_voltage_pu": _RATIO,
        "loading": _RATIO,
    },
    "switch": {"closed": _SHARE, "usable": _SHARE, "faulted": _SHARE, "loading": _RATIO},
    "head": {"kw_pu": _SIGNED, "kvar_pu": _SIGNED},
    "load": {
        "size": _SHARE,
        "priority": _SHARE,
        "meter": _SHARE,
        "served": _SHARE,
        "kw_pu": _SIGNED,
        "outage_hours": _HOURS,
    },
    "unit": {
        "stored": _SHARE,
        "available": _RATIO,
        "kw_pu": _SIGNED,
        "kvar_pu": _SIGNED,
        "has_order": _SHARE,
        "order_kw_pu": _SIGNED,
        "order_kvar_pu": _SIGNED,
    },
    "device": {"blocked": _SHARE},
}
"""For each kind of thing, its features and their bounds. The key of an array is `<kind>_<feature>`."""


class Observer:
    def __init__(self, briefing: Briefing) -> None:
        network = briefing.network
        blocks = network.blocks()
        self._network = network
        self._blocks = blocks
        switches = switches_of(network)
        self._poles = [pole.name for poles in switches.values() for pole in poles]
        self._switch_of_pole = np.repeat(np.arange(len(switches)), [len(poles) for poles in switches.values()])
        self._pole_counts = np.bincount(self._switch_of_pole)
        self._pole_branches = np.array([network.branch_index[pole] for pole in self._poles], dtype=np.intp)
        self._bus_counts = np.bincount(blocks.of_bus)
        self._block_of_branch = blocks.of_bus[[branch.buses[0] for branch in network.branches]]
        self._devices = devices_of(network)
        self._load_kw = np.maximum(network.load_kw, _LEAST_KW)
        self._unit_kw = np.array([max(unit.kw, _LEAST_KW) for unit in network.resources])
        self._counts = {
            "block": blocks.count + 1,
            "switch": len(switches),
            "head": len(network.heads),
            "load": len(network.loads),
            "unit": len(network.resources),
            "device": len(self._devices),
        }
        # A kind that the network lacks has no arrays, since empty ones break many libraries.
        self._ranges = {
            f"{kind}_{feature}": (self._counts[kind], *bounds)
            for kind, features in _RANGES.items()
            for feature, bounds in features.items()
            if self._counts[kind]
        } | {"progress": (2, *_SHARE)}
        graph = {
            "edges": np.array([poles[0].blocks for poles in switches.values()]).T,
            "load_block": blocks.of_load,
            "unit_block": blocks.of_bus[[unit.bus for unit in network.resources]],
        }
        self._graph = {key: np.array(values, dtype=np.int64, order="C") for key, values in graph.items() if values.size}
        self._read: tuple[Observation, Arrays] | None = None

    def space(self) -> spaces.Dict:
        grid = self._blocks.grid
        graph = {key: spaces.Box(0, grid, values.shape, np.int64) for key, values in self._graph.items()}
        features = {key: spaces.Box(low, high, (count,)) for key, (count, low, high) in self._ranges.items()}
        return spaces.Dict(dict(graph | features))

    def arrays(self, draft: Draft) -> Arrays:
        seen = draft.seen
        if self._read is None or self._read[0] is not seen:
            read = self._faults(seen) | self._voltages(seen) | self._loadings(seen) | self._powers(seen)
            read["switch_usable"] = 1 - self._share_of_poles(draft.out_of_use)
            self._read = seen, self._graph | self._bounded(read)
        return {key: values.copy() for key, values in self._read[1].items()} | self._bounded(self._as_drafted(draft))

    def _bounded(self, features: Arrays) -> Arrays:
        """A reading that is missing becomes 0."""
        found = {}
        for key, values in features.items():
            if key in self._ranges:
                _, low, high = self._ranges[key]
                array = np.array(values, dtype=np.float32)
                array[np.isnan(array)] = 0
                found[key] = np.minimum(np.maximum(array, low, out=array), high, out=array)
        return found

    def _share_of_poles(self, names: frozenset[str]) -> Floats:
        return np.bincount(self._switch_of_pole, [pole in names for pole in self._poles]) / self._pole_counts

    def _as_drafted(self, draft: Draft) -> Arrays:
        """What the actions chosen so far would make of the switches, the meters and the orders."""
        seen = draft.seen
        network = self._network
        supply = network.supply(draft.open_elements)
        is_live = np.append(supply.bus_live, True)
        is_split = np.zeros(len(self._bus_counts))
        for element in draft.open_elements - network.boundaries:
            is_split[self._block_of_branch[network.branch_index[element]]] = 1
        operations = sum(command.action in SWITCHING for command in draft.order)
        last_step = seen.step + seen.steps_left - 1
        found = {
            "block_live": np.bincount(self._blocks.of_bus, is_live) / self._bus_counts,
            "block_split": is_split,
            "switch_closed": 1 - self._share_of_poles(draft.open_elements),
            "load_meter": draft.shares,
            "load_served": draft.shares * supply.load_live,
            "progress": np.array([seen.step / last_step, operations / seen.briefing.operations_per_step]),
        }
        if self._devices:
            blocked = set(seen.blocked)
            for command in draft.order:
                blocked ^= {command.element} if is_to_protection(network, command) else set()
            found["device_blocked"] = np.array([device in blocked for device in self._devices])
        if network.resources:
            by_unit = {unit.name: draft.unit_orders[name] for name, unit in network.dispatchable.items()}
            orders = [by_unit.get(unit.name) for unit in network.resources]
            order_pu = np.array([order or 0 for order in orders], dtype=complex) / self._unit_kw
            found["unit_has_order"] = np.array([order is not None for order in orders])
            found |= {"unit_order_kw_pu": order_pu.real, "unit_order_kvar_pu": order_pu.imag}
        return found

    def _faults(self, seen: Observation) -> Arrays:
        network = self._network
        # An element that is out splits its block, and the interlock then numbers the parts.
        parts = network.blocks(seen.open_elements)
        is_faulted_part = np.zeros(parts.count + 1, dtype=bool)
        is_faulted_part[list(faulted_blocks(network, seen.open_elements, seen.faults))] = True
        repairs = [(fault.element, fault.expected_repair_at_minutes) for fault in seen.faults]
        works = [(outage.element, outage.at_minutes) for outage in seen.planned_outages]
        return {
            "block_faulted": np.bincount(self._blocks.of_bus, is_faulted_part[parts.of_bus]) > 0,
            "block_repair_hours": self._hours_until(seen, repairs, np.fmax),
            "block_work_hours": np.fmin(self._hours_until(seen, works, np.fmin), _MOST_HOURS),
            "switch_faulted": self._share_of_poles(frozenset(fault.element for fault in seen.faults)),
        }

    def _hours_until(self, seen: Observation, events: Iterable[tuple[str, float]], which: np.ufunc) -> Floats:
        """By block, for the events on its own elements and on the switches round it. NaN where there is none."""
        hours = np.full(len(self._bus_counts), np.nan)
        for element, minutes in events:
            for block in self._blocks.touching(element):
                hours[block] = which(hours[block], (minutes - seen.minutes) / MINUTES_PER_HOUR)
        return hours

    def _voltages(self, seen: Observation) -> Arrays:
        shunts = self._network.shunts
        is_read = seen.leg_volts > 0
        voltage_pu = (seen.leg_volts / shunts.leg_volts)[is_read]
        block = self._blocks.of_shunt[shunts.owner[is_read]]
        highest = np.zeros(len(self._bus_counts))
        np.maximum.at(highest, block, voltage_pu)
        lowest = highest.copy()
        np.minimum.at(lowest, block, voltage_pu)
        return {"block_min_voltage_pu": lowest, "block_max_voltage_pu": highest}

    def _loadings(self, seen: Observation) -> Arrays:
        """Lines have no meters, so their flows are worked out from those of the loads by LinDistFlow."""
        network = self._network
        briefing = seen.briefing
        monitors = briefing.monitors
        load_kva = seen.load_kva
        if (is_unread := np.isnan(load_kva) & seen.served).any():
            load_kva = np.where(
                is_unread, seen.opening_kva() * seen.shares * seen.surges.factors(seen.minutes), load_kva
            )
        der_kva = np.where(np.isnan(seen.der_kva), briefing.planning_der_kva, seen.der_kva)
        capacitor_kva = network.shunts.planning_kva[len(load_kva) + len(der_kva) :] * seen.capacitor_fractions
        demand_kva = np.concatenate([np.where(seen.served, load_kva, 0), der_kva, capacitor_kva])
        readings = LinearFlow(network, seen.supply, demand_kva, seen.taps, corrected=False).readings
        power_kva = readings.power_kva.copy()
        for head, kva in seen.head_kva.items():
            if not np.isnan(kva):
                power_kva[network.branch_index[head]] = kva
        flows = monitors.read(replace(readings, power_kva=power_kva))[monitors.flows]
        by_branch = np.zeros(len(network.branches))
        np.fmax.at(by_branch, monitors.branches, flows / briefing.allowed[monitors.flows])
        by_switch = np.zeros(len(self._pole_counts))
        np.maximum.at(by_switch, self._switch_of_pole, by_branch[self._pole_branches])
        by_branch[self._pole_branches] = 0
        by_block = np.zeros(len(self._bus_counts))
        np.maximum.at(by_block, self._block_of_branch, by_branch)
        return {"switch_loading": by_switch, "block_loading": by_block}

    def _powers(self, seen: Observation) -> Arrays:
        network = self._network
        priorities = seen.briefing.priorities
        head_pu = np.array(list(seen.head_kva.values()), dtype=complex) / self._load_kw.sum()
        found = {
            "head_kw_pu": head_pu.real,
            "head_kvar_pu": head_pu.imag,
            "load_size": network.load_kw / self._load_kw.max(initial=_LEAST_KW),
            "load_priority": priorities / (priorities.max(initial=0) or 1),
            "load_kw_pu": seen.load_kva.real / self._load_kw,
            "load_outage_hours": seen.outage_minutes / MINUTES_PER_HOUR,
        }
        if network.resources:
            readings = [seen.units[unit.name] for unit in network.resources]
            output_pu = np.array([reading.kva for reading in readings], dtype=complex) / self._unit_kw
            stored = [
                reading.stored_kwh / unit.capacity_kwh if 0 < unit.capacity_kwh < np.inf else reading.stored_kwh > 0
                for unit, reading in zip(network.resources, readings, strict=True)
            ]
            found["unit_stored"] = np.array(stored)
            found["unit_available"] = np.array([reading.available_kw() for reading in readings]) / self._unit_kw
            found |= {"unit_kw_pu": output_pu.real, "unit_kvar_pu": output_pu.imag}
        return found
