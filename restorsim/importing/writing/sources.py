"""External grids and slack generators."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import networkx

from restorsim.importing.writing.circuit import Circuit
from restorsim.importing.zero_sequence import grid_ohms

_STIFF_OHMS = 1e-6


@dataclass(frozen=True)
class Sources:
    commands: list[str]
    lags: dict[int, float]
    """For each bus that has supply, the phase shift from its source that the script leaves out."""
    busbars: set[int]
    slack_generators: set[int]
    """By their index in `gen`."""


def sources(circuit: Circuit) -> Sources:
    """Expects every branch to have been written."""
    grids = [("ext_grid", row) for row in circuit.rows("ext_grid", "bus")]
    slacks = circuit.net.gen.query("slack and in_service").itertuples()
    by_busbar: dict[int, tuple[str, Any]] = {}
    for kind, row in [*grids, *(("gen", row) for row in slacks if row.bus in circuit.kv)]:
        # Two stiff sources side by side would be a loop.
        if by_busbar.setdefault(circuit.busbars[row.bus], (kind, row))[1] is not row and kind == "ext_grid":
            circuit.note("External grids on one busbar are one source, so these are left out", f"ext_grid {row.Index}")
    kept = list(by_busbar.values())
    if not kept:
        circuit.refuse("has no external grid or slack generator in service", "Add one.")
    lags = _lags(circuit, [row.bus for _, row in kept])
    commands: list[str] = []
    for kind, row in kept:
        # OpenDSS calls the circuit's own source Vsource.source.
        name = circuit.names.take("Vsource", row.name if commands else "source", row.Index)
        element = f"Vsource.{name}" if commands else "Circuit.converted"
        if kind == "gen":
            circuit.note("A slack generator is a stiff source, with no limit to its power", f"Vsource.{name}")
        degrees = (row.va_degree if kind == "ext_grid" else 0) + lags[row.bus]
        circuit.dropped_shifts_deg[f"Vsource.{name}"] = lags[row.bus]
        voltage = f"basekV={circuit.kv[row.bus]:.12g} pu={row.vm_pu:.12g} angle={degrees:.12g}"
        commands.append(
            f"New {element} bus1={circuit.bus_names[row.bus]} {voltage} {_impedance_keys(circuit, kind, row)}"
        )
    return Sources(commands, lags, set(by_busbar), {row.Index for kind, row in kept if kind == "gen"})


def _impedance_keys(circuit: Circuit, kind: str, row: Any) -> str:
    if not circuit.is_asymmetric or kind == "gen":
        return f"R1=0 X1={_STIFF_OHMS:f} R0=0 X0={_STIFF_OHMS:f}"
    negative, zero = (ohms + 1j * _STIFF_OHMS for ohms in grid_ohms(row, circuit.kv[row.bus]))
    sequences = {"Z1": 1j * _STIFF_OHMS, "Z2": negative, "Z0": zero}
    return " ".join(f"{key}=[{ohms.real:.12g} {ohms.imag:.12g}]" for key, ohms in sequences.items())


def _lags(circuit: Circuit, source_buses: list[int]) -> dict[int, float]:
    circuit.joined.add_nodes_from(source_buses)
    lags: dict[int, float] = {}
    for source in source_buses:
        if source in lags:
            continue
        lags[source] = 0
        for one, other, key in networkx.edge_bfs(circuit.joined, source):
            lag = lags[one] + circuit.joined.edges[one, other, key]["degrees"]
            if abs(math.remainder(lags.setdefault(other, lag) - lag, 360)) > 1e-6:
                reason = (
                    f"has a loop at bus {circuit.bus_names[other]} whose transformers shift phase by different angles"
                )
                circuit.refuse(reason, "Open the loop.")
    return lags
