"""Lines and series impedances."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import networkx

from restorsim.importing.writing.circuit import LEAST_OHMS, Circuit, reactor_keys, sequence_keys

_NO_RATING_KA = 1e4
"""pandapower marks a line that has no rating with 99999 kA."""
_LEAST_KM = 1e-6


def lines(circuit: Circuit) -> Iterator[str]:
    _add_loose_ends(circuit)
    rows = list(circuit.rows("line", ties_too=True))
    closed = {row.Index: row for row in rows if _is_closed(circuit, row)}
    all_are_switches = not _can_be_sectionalised(circuit, list(closed.values()))
    if all_are_switches:
        note = "The network has no closed switches along its lines, so every line is taken as one."
        circuit.general_notes.append(note)
    names = [circuit.names.take("Line", row.name, row.Index) for row in rows]
    for row, name in zip(rows, names, strict=True):
        one, other = circuit.write_branch_switches("l", row.Index, _buses(row))
        circuit.join(*_buses(row), row.Index in closed)
        is_switch = not row.in_service or (all_are_switches and row.Index in closed)
        keys = ["switch=yes"] if is_switch else []
        keys += [*_impedance_keys(circuit, row), *_rating_keys(row)]
        if row.type == "cs":
            keys.append("linetype=ug")
        yield f"New Line.{name} bus1={one} bus2={other} {' '.join(keys)}"
        if not row.in_service:
            yield f"Open Line.{name} 1"
            if row.c_nf_per_km:
                circuit.note("Lines out of service are ties, and lose their capacitance", f"Line.{name}")


def _buses(line: Any) -> tuple[int, int]:
    return line.from_bus, line.to_bus


def _is_closed(circuit: Circuit, line: Any) -> bool:
    return line.in_service and not circuit.has_open_switch("l", line.Index, _buses(line))


def _can_be_sectionalised(circuit: Circuit, closed_lines: list[Any]) -> bool:
    """Whether a closed switch lies on a closed line, or between two. One on an open line is part of that tie."""
    if any(circuit.switches_of("l", line.Index, _buses(line)) for line in closed_lines):
        return True
    line_ends = {bus for line in closed_lines for bus in _buses(line)}
    between_buses = circuit.net.switch.query("et == 'b' and closed")
    switched = networkx.Graph(list(zip(between_buses["bus"], between_buses["element"], strict=True)))
    return any(len(buses & line_ends) > 1 for buses in networkx.connected_components(switched))


def _add_loose_ends(circuit: Circuit) -> None:
    """As in pandapower, a line to a bus that is out of service stays charged from its other end."""
    table = circuit.net.line
    is_on = table[["from_bus", "to_bus"]].isin(list(circuit.bus_names))
    loose = max(circuit.net.bus.index, default=0)
    for index in table.index[is_on.sum(axis=1) == 1]:
        loose += 1
        table.at[index, "to_bus" if is_on.at[index, "from_bus"] else "from_bus"] = loose
        circuit.bus_names[loose] = circuit.names.take("bus", "", f"end_of_line_{index}")


def _impedance_keys(circuit: Circuit, row: Any) -> Iterator[str]:
    """A balanced network has no zero-sequence current, so there that sequence is given the positive one's data."""
    km = row.length_km or _LEAST_KM
    positive = (complex(row.r_ohm_per_km, row.x_ohm_per_km), row.c_nf_per_km)
    zero = (complex(row.r0_ohm_per_km, row.x0_ohm_per_km), row.c0_nf_per_km) if circuit.is_asymmetric else positive
    for sequence, (ohms_per_km, nanofarads_per_km) in ((1, positive), (0, zero)):
        ohms_per_km /= row.parallel
        if abs(ohms_per_km * km) < LEAST_OHMS:
            ohms_per_km = complex(LEAST_OHMS / km)
        yield sequence_keys(sequence, ohms_per_km, nanofarads_per_km * row.parallel * row.in_service)
    yield f"length={km:.12g} units=km"


def _rating_keys(row: Any) -> Iterator[str]:
    if 0 < row.max_i_ka < _NO_RATING_KA:
        yield f"normamps={1000 * row.max_i_ka * row.df * row.parallel:.12g}"
    if not math.isnan(row.emergency_i_ka):
        yield f"emergamps={1000 * row.emergency_i_ka:.12g}"


def impedances(circuit: Circuit) -> Iterator[str]:
    for row in circuit.rows("impedance"):
        name = circuit.names.take("Reactor", row.name, f"impedance{row.Index}")
        ohms = complex(row.rft_pu, row.xft_pu) * circuit.kv[row.from_bus] ** 2 / row.sn_mva
        circuit.join(row.from_bus, row.to_bus, is_closed=True)
        ends = f"bus1={circuit.bus_names[row.from_bus]} bus2={circuit.bus_names[row.to_bus]}"
        yield f"New Reactor.{name} {ends} {reactor_keys(ohms or LEAST_OHMS)}"
