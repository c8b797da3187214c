"""The network as tables and as a graph, for other people's models. Each is made anew, and is the caller's to change."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from restorsim.network.data.elements import PHASORS, Branch, Complexes, Shunt
from restorsim.network.data.equipment import Equipment
from restorsim.network.topology.blocks import Blocks

if TYPE_CHECKING:
    import networkx
    import pandas as pd

Row = dict[str, Any]
_COLUMNS_OF_LOADS = ("bus", "block", "phases", "connection", "kw", "kvar", "customers")


class Tables(dict[str, "pd.DataFrame"]):
    """`buses`, `branches`, `loads` and `blocks`, as keys or as attributes."""

    def __getattr__(self, name: str) -> pd.DataFrame:
        if name not in self:
            raise AttributeError(f"There is no table {name!r}. Use one of: {', '.join(self)}.")
        return self[name]


def tables_of(network: Equipment, blocks: Blocks) -> Tables:
    import pandas as pd  # Slow to import.

    def table(rows: dict[str, Row], columns: tuple[str, ...] | None = None) -> pd.DataFrame:
        return pd.DataFrame(list(rows.values()), index=pd.Index(list(rows), name="name"), columns=columns)

    return Tables(
        buses=table(_bus_rows(network, blocks)),
        branches=table(_branch_rows(network)),
        loads=table({load.name: _load_row(network, blocks, load) for load in network.loads}, _COLUMNS_OF_LOADS),
        blocks=table(_block_rows(network, blocks)),
    )


def graph_of(network: Equipment, blocks: Blocks) -> networkx.MultiGraph:
    import networkx  # Slow to import.

    graph = networkx.MultiGraph()
    graph.add_nodes_from(_bus_rows(network, blocks).items())
    for name, row in _branch_rows(network).items():
        first, *others = (network.buses[bus].name for bus in dict.fromkeys(network.branch[name].buses))
        for other in others:
            graph.add_edge(first, other, key=name, name=name, **row)
    return graph


def _bus_rows(network: Equipment, blocks: Blocks) -> dict[str, Row]:
    load_kw = np.bincount(network.shunts.bus[: len(network.loads)], network.load_kw, len(network.buses))
    supplied = {one.buses[0] for one in network.branches if one.kind == "source" and not one.forms_island}
    return {
        bus.name: {
            "block": blocks.names[blocks.of_bus[index]],
            "phases": tuple(bus.phase_nodes),
            "base_ll_kv": bus.base_ll_kv,
            "is_primary": bool(network.bus_is_primary[index]),
            "is_source": index in supplied,
            "load_kw": float(load_kw[index]),
            "x": bus.xy[0] if bus.xy else math.nan,
            "y": bus.xy[1] if bus.xy else math.nan,
        }
        for index, bus in enumerate(network.buses)
    }


def _branch_rows(network: Equipment) -> dict[str, Row]:
    stated = {(limit.element, limit.quantity): limit.limit for limit in network.power_limits}
    rows = {}
    for branch in network.branches:
        names = [network.buses[bus].name for bus in branch.buses]
        is_source = branch.kind == "source"
        ohms = _winding_ohms(network, branch) if branch.windings else _conductor_ohms(network, branch)
        sequence_ohms = _positive_sequence(ohms)
        rows[branch.name] = {
            "kind": branch.kind,
            "from_bus": None if is_source else names[0],
            "to_bus": names[min(1, len(names) - 1)],
            "phases": _phases(network, branch.buses[0], branch.terminals[0]),
            "is_switch": branch.is_switch,
            "normally_open": branch.normally_open,
            "length_km": branch.length_km,
            "r_ohms": sequence_ohms.real,
            "x_ohms": sequence_ohms.imag,
            "r_matrix_ohms": ohms.real.copy(),
            "x_matrix_ohms": ohms.imag.copy(),
            "rating_amps": branch.rating_amps or math.nan,
            "emergency_amps": branch.emergency_amps or math.nan,
            "rating_kva": _rating_kva(network, branch),
            **{f"limit_{unit}": stated.get((branch.name, unit), math.nan) for unit in ("kw", "kvar", "kva")},
        }
    return rows


def _phases(network: Equipment, bus: int, nodes: tuple[int, ...]) -> tuple[int, ...]:
    number_of = {node: number for number, node in network.buses[bus].phase_nodes.items()}
    return tuple(number_of[node] for node in dict.fromkeys(nodes) if node in number_of)


def _conductor_ohms(network: Equipment, branch: Branch) -> Complexes:
    """Over its phases, with its neutrals grounded."""
    width = len(branch.terminals[0])
    phases = np.flatnonzero(network.wiring.is_phase[list(branch.terminals[0])])
    has_two_ends = len(branch.admittance) == 2 * width
    siemens = -branch.admittance[:width, width:] if has_two_ends else branch.admittance
    return np.linalg.pinv(siemens[np.ix_(phases, phases)]).astype(complex)


def _winding_ohms(network: Equipment, branch: Branch) -> Complexes:
    """Each phase's impedance from the first winding to the second, seen from the second. A delta is taken as a wye."""
    nodes = branch.nodes
    is_phase = network.wiring.is_phase
    count = len(branch.windings[0])
    driven = np.zeros((len(branch.windings) - 1, len(nodes)), dtype=complex)
    for volts, legs in zip(driven, branch.windings[1:], strict=True):
        for place, leg in enumerate(legs):
            first_phase = next((node for node in leg if is_phase[node]), None)
            volts[nodes == first_phase] = PHASORS[place % len(PHASORS)]
    # With one volt on each phase, the first winding shorted and any third open.
    ohms = np.linalg.pinv(driven.conj() @ branch.admittance @ driven.T / count)[0, 0]
    return np.eye(count, dtype=complex) * ohms


def _positive_sequence(ohms: Complexes) -> complex:
    """The mean self impedance less the mean mutual one."""
    count = len(ohms)
    if count < 2:
        return complex(ohms.sum())
    own = np.trace(ohms)
    return complex(own / count - (ohms.sum() - own) / (count * (count - 1)))


def _rating_kva(network: Equipment, branch: Branch) -> float:
    """Its normal rating at the base voltage of its first bus."""
    base_ll_kv = network.buses[branch.buses[0]].base_ll_kv
    is_between_two_phases = branch.phases == 1 and len(_phases(network, branch.buses[0], branch.terminals[0])) == 2
    kv = base_ll_kv if is_between_two_phases else base_ll_kv / 3**0.5
    return (branch.rating_amps or math.nan) * kv * branch.phases * network.power_scale


def _load_row(network: Equipment, blocks: Blocks, load: Shunt) -> Row:
    is_between_phases = all(network.wiring.is_phase[node] for leg in load.legs for node in leg)
    return {
        "bus": network.buses[load.bus].name,
        "block": blocks.names[blocks.of_bus[load.bus]],
        "phases": _phases(network, load.bus, sum(load.legs, ())),
        "connection": "delta" if is_between_phases else "wye",
        "kw": load.kw,
        "kvar": load.kvar,
        "customers": load.customers,
    }


def _block_rows(network: Equipment, blocks: Blocks) -> dict[str, Row]:
    buses: list[list[str]] = [[] for _ in blocks.names]
    for bus, block in zip(network.buses, blocks.of_bus.tolist(), strict=False):
        buses[block].append(bus.name)
    load_kw = np.bincount(blocks.of_load, network.load_kw, blocks.count)
    customers = np.bincount(blocks.of_load, [load.customers for load in network.loads], blocks.count)
    return {
        name: {
            "buses": tuple(buses[block]),
            "switches": tuple(link.name for link in blocks.links_at[block] if network.branch[link.name].is_switch),
            "load_kw": float(load_kw[block]),
            "customers": int(customers[block]),
        }
        for block, name in enumerate(blocks.names)
    }
