"""What RestorSim reads in a feeder, and everything it assumed on the way."""

from __future__ import annotations

from dataclasses import asdict, dataclass, field, replace
from operator import itemgetter
from typing import Any

import numpy as np
import pandas as pd

from restorsim.network.data.elements import Flags, Floats
from restorsim.network.limits.easing import eased_to_healthy
from restorsim.network.limits.monitors import Monitors
from restorsim.network.topology.network import Network
from restorsim.plant.model import Model
from restorsim.plant.plant import operate
from restorsim.records.wording import as_table, notebook_tables
from restorsim.scenario.keys.schema import Limits
from restorsim.sim.base_case import solve_base_case
from restorsim.sim.study import NO_SWITCHES_FIX, monitors_for
from restorsim.sim.study_notes import left_out_note, left_out_pickups, limit_notes, misfit_notes, remedy_note
from restorsim.studies.asset_table import asset_table

_PICKUP_COLUMNS = ["device", "element", "kind", "pickup_amps", "healthy_amps", "healthy_pct", "left_out"]


@dataclass(frozen=True, eq=False, repr=False)
class Inspection:
    """A feeder's summary and tables, as described in docs/feeders.md."""

    summary: dict[str, Any]
    blocks: pd.DataFrame
    switches: pd.DataFrame
    violations: pd.DataFrame
    pickups: pd.DataFrame = field(default_factory=lambda: pd.DataFrame(columns=_PICKUP_COLUMNS))
    table: pd.DataFrame = field(default_factory=pd.DataFrame)
    """What was read, as a scenario's `tables` takes it."""
    _healthy: tuple[Network, Floats] | None = None
    """For drawing: the network, without the caches that could not be pickled, and the voltages of its base case."""

    def __repr__(self) -> str:
        return f"Inspection({', '.join(f'{name}={self.summary[name]!r}' for name in ('feeder', 'buses', 'blocks'))})"

    def _repr_html_(self) -> str:
        return notebook_tables(
            {
                "summary": as_table(self.summary),
                "blocks": self.blocks,
                "switches": self.switches,
                "violations": self.violations,
                "pickups": self.pickups,
            }
        )


def inspect_model(model: Model) -> Inspection:
    network = model.network
    monitors = monitors_for(network, Limits())
    blocks = network.blocks()
    with operate(model, monitors.read_closely) as plant:
        base = solve_base_case(model, plant)
        load_kva, _, der_kva = plant.drawn_kva()
    der_kw = (-der_kva.real).tolist()
    voltages = base.readings.voltage_pu[monitors.points]
    values = monitors.read(base.readings)
    is_unjudged = np.isinf(eased_to_healthy(monitors, values))
    violations = [asdict(one) for one in monitors.judge(np.where(is_unjudged, np.nan, values), monitors.limits)]
    pickups = _pickups(monitors, values, is_unjudged)
    left_out = left_out_pickups(monitors, is_unjudged)
    devices = [branch.name for branch in network.branches if branch.is_protective]
    with_pickup = {pickup.opens for pickup in network.pickups}
    sources = [
        {
            "name": branch.name,
            "bus": network.buses[branch.buses[0]].name,
            "base_ll_kv": round(network.buses[branch.buses[0]].base_ll_kv, 6),
            "kw": -float(base.readings.power_kva[index].real),
        }
        for index, branch in enumerate(network.branches)
        if branch.kind == "source" and branch.name not in network.formers
    ]
    summary = {
        "feeder": network.name,
        "buses": len({bus.node_name() for bus in network.buses}),
        "nodes": network.wiring.node_count,
        "blocks": blocks.count,
        "loads": len(network.loads),
        "load_kw": round(float(network.load_kw.sum()), 6),
        "load_kvar": round(sum(load.kvar for load in network.loads), 6),
        "sources": sources,
        "substation_transformers": list(network.substation_transformers),
        "switches": list(network.switches),
        "open_switches": [name for name in network.switches if name in network.normally_open],
        "locked_switches": sorted(network.locked),
        "disconnects": [name for name in network.switches if name in network.disconnects],
        "protective_devices": devices,
        "pickups": pickups,
        "devices_without_pickup": [name for name in devices if name not in with_pickup],
        "regulators": [regulator.name for regulator in network.regulators],
        "capacitors": [capacitor.name for capacitor in network.capacitors],
        "ders": {
            der.name: kw + 0
            for der, kw in zip(network.ders, der_kw, strict=True)
            if der.name not in network.standby_generators
        },
        "units": {
            one.name: {"kind": one.kind, "bus": network.buses[one.bus].name, "kw": one.kw} for one in network.resources
        },
        "min_voltage_pu": float(np.nanmin(voltages)),
        "max_voltage_pu": float(np.nanmax(voltages)),
        "base_violations": violations,
        "assumptions": [
            *model.notes,
            *map(remedy_note, base.remedies),
            *limit_notes(monitors),
            *([left_out_note(left_out)] if left_out else []),
            *misfit_notes(network, load_kva),
            *_assumptions(model),
        ],
    }
    columns = ["kind", "element", "value", "limit", "unit"]
    return Inspection(
        summary,
        _block_table(network),
        _switch_table(network),
        pd.DataFrame(violations, columns=columns),
        pd.DataFrame(pickups, columns=_PICKUP_COLUMNS),
        asset_table(model),
        (replace(network), base.readings.voltage_pu),
    )


def _pickups(monitors: Monitors, healthy_values: Floats, is_unjudged: Flags) -> list[dict[str, Any]]:
    """The nearest to its pickup comes first. Both arrays are by monitor."""
    own = monitors.pickups
    readings = zip(monitors.network.pickups, healthy_values[own].tolist(), is_unjudged[own].tolist(), strict=True)
    rows = [
        {
            "device": pickup.device,
            "element": pickup.opens,
            "kind": pickup.sensor.kind,
            "pickup_amps": round(pickup.amps, 6),
            "healthy_amps": round(amps, 6),
            "healthy_pct": round(100 * amps / pickup.amps, 6),
            "left_out": is_left_out,
        }
        for pickup, amps, is_left_out in readings
    ]
    return sorted(rows, key=itemgetter("healthy_pct"), reverse=True)


def _assumptions(model: Model) -> list[str]:
    network = model.network
    found = []
    if not network.switches:
        found.append(f"The model has no switches, so it cannot be run as it is. {NO_SWITCHES_FIX}")
    elif not network.normally_open:
        found.append("No switch is normally open, so load can return only after a repair. Add ties with `add_ties`.")
    if network.switches and network.normally_open.issuperset(network.switches):
        found.append("Every switch is open, so a fault takes out its whole feeder. List more lines under `switches`.")
    if not any(branch.is_protective for branch in network.branches):
        found.append("With no fuse, recloser, relay or `protection`, a fault trips the nearest switch upstream.")
    if ungrounded := int((~network.wiring.grounded & network.normal_supply.bus_live).sum()):
        found.append(f"Buses with no ground ({ungrounded}) are read phase to phase.")
    if partial := [name for name in sorted(network.normally_open) if network.branch[name].phases < 3]:
        found.append(f"Ties with fewer than three phases feed only those, unless side by side: {', '.join(partial)}.")
    if model.ignored_commands:
        found.append(f"Commands that do not build the circuit were left out: {', '.join(model.ignored_commands)}.")
    return found


def _block_table(network: Network) -> pd.DataFrame:
    blocks = network.blocks()
    supply = network.normal_supply
    banks = [int(supply.bank[network.bus_index[name]]) for name in blocks.names]
    return pd.DataFrame(
        {
            "block": blocks.names,
            "buses": np.bincount(blocks.of_bus[:-1], minlength=blocks.count),
            "loads": np.bincount(blocks.of_load, minlength=blocks.count),
            "load_kw": np.bincount(blocks.of_load, network.load_kw, blocks.count),
            "fed_from": [network.branches[bank].name if bank >= 0 else "" for bank in banks],
        }
    )


def _switch_table(network: Network) -> pd.DataFrame:
    rows = [
        (branch.name, *(network.buses[bus].name for bus in branch.buses), branch.phases, branch.normally_open)
        for branch in network.branches
        if branch.is_switch or branch.name in network.locked
    ]
    table = pd.DataFrame(rows, columns=["switch", "bus1", "bus2", "phases", "normally_open"])
    return table.assign(
        locked=table["switch"].isin(network.locked), disconnect=table["switch"].isin(network.disconnects)
    )
