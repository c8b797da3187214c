"""External grids and slack generators."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import networkx

from restorsim.importing.writing.circuit import Circuit
from restorsim.importing.zero_sequence import grid_ohms

_STIFF_OHMS = 1e-6


@dataclass(frozen=True)
class Sources:
    commands: list[str]
    lags_deg: dict[int, float]
    """For each bus that has supply, the phase shift from its source that the script leaves out."""
    busbars: set[int]
    slack_generators: set[int]
    """By their index in `gen`."""


class _Source(NamedTuple):
    row: Any
    is_grid: bool
    """Whether the row is an external grid's. Otherwise it is a slack generator's."""


def sources(circuit: Circuit) -> Sources:
    """Expects every branch to have been written."""
    by_busbar = _one_for_each_busbar(circuit)
    kept = list(by_busbar.values())
    if not kept:
        circuit.refuse("has no external grid or slack generator in service", "Add one.")
    lags_deg = _lags_deg(circuit, [source.row.bus for source in kept])
    commands = [_command(circuit, source, lags_deg[source.row.bus], is_first=source is kept[0]) for source in kept]
    return Sources(commands, lags_deg, set(by_busbar), {source.row.Index for source in kept if not source.is_grid})


def _one_for_each_busbar(circuit: Circuit) -> dict[int, _Source]:
    """Two stiff sources side by side would be a loop. An external grid goes before a slack generator."""
    by_busbar: dict[int, _Source] = {}
    grids = list(circuit.rows("ext_grid"))
    for row in grids:
        busbar = circuit.busbars[row.bus]
        if busbar in by_busbar:
            circuit.note("External grids on one busbar are one source, so these are left out", f"ext_grid {row.Index}")
        else:
            by_busbar[busbar] = _Source(row, is_grid=True)
    for row in circuit.net.gen.query("slack and in_service").itertuples():
        if row.bus in circuit.kv:
            by_busbar.setdefault(circuit.busbars[row.bus], _Source(row, is_grid=False))
    return by_busbar


def _command(circuit: Circuit, source: _Source, lag_deg: float, is_first: bool) -> str:
    row = source.row
    # The first is the circuit's own source, which OpenDSS calls Vsource.source.
    name = circuit.names.take("Vsource", "source" if is_first else row.name, row.Index)
    element = "Circuit.converted" if is_first else f"Vsource.{name}"
    if not source.is_grid:
        circuit.note("A slack generator is a stiff source, with no limit to its power", f"Vsource.{name}")
    angle_deg = (row.va_degree if source.is_grid else 0) + lag_deg
    circuit.dropped_shifts_deg[f"Vsource.{name}"] = lag_deg
    voltage = f"basekV={circuit.kv[row.bus]:.12g} pu={row.vm_pu:.12g} angle={angle_deg:.12g}"
    return f"New {element} bus1={circuit.bus_names[row.bus]} {voltage} {_impedance_keys(circuit, source)}"


def _impedance_keys(circuit: Circuit, source: _Source) -> str:
    if not (circuit.is_asymmetric and source.is_grid):
        return f"R1=0 X1={_STIFF_OHMS:f} R0=0 X0={_STIFF_OHMS:f}"
    negative, zero = (ohms + 1j * _STIFF_OHMS for ohms in grid_ohms(source.row, circuit.kv[source.row.bus]))
    sequences = {"Z1": 1j * _STIFF_OHMS, "Z2": negative, "Z0": zero}
    return " ".join(f"{key}=[{ohms.real:.12g} {ohms.imag:.12g}]" for key, ohms in sequences.items())


def _lags_deg(circuit: Circuit, source_buses: list[int]) -> dict[int, float]:
    """Adds up the dropped shifts on the way from a source to each bus. Every way must give the same."""
    circuit.joined.add_nodes_from(source_buses)
    lags: dict[int, float] = {}
    for source in source_buses:
        if source in lags:
            continue
        lags[source] = 0
        for one, other, key in networkx.edge_bfs(circuit.joined, source):
            lag = lags[one] + circuit.joined.edges[one, other, key]["degrees"]
            first_found = lags.setdefault(other, lag)
            if abs(math.remainder(first_found - lag, 360)) > 1e-6:
                reason = (
                    f"has a loop at bus {circuit.bus_names[other]} whose transformers shift phase by different angles"
                )
                circuit.refuse(reason, "Open the loop.")
    return lags
