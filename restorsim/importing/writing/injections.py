"""Loads, generators, stores and shunts."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

from restorsim.importing.held_voltage import HeldVoltage, HoldingUnit
from restorsim.importing.tables import option
from restorsim.importing.writing.circuit import LEAST_OHMS, Circuit, reactor_keys
from restorsim.importing.writing.sources import Sources

_ENDLESS_HOURS = 1e6
"""A store with this many hours of energy never runs out in a study."""


def _at_bus(circuit: Circuit, kind: str, row: Any) -> str:
    return f"New {kind}.{circuit.names.take(kind, row.name, row.Index)} bus1={circuit.bus_names[row.bus]}"


def _power_keys(kv: float, kva: complex) -> str:
    """pandapower holds a power at any voltage."""
    return f"kV={kv:.12g} kW={kva.real:.12g} kvar={kva.imag:.12g} vminpu=0.5 vmaxpu=1.5"


def _balanced_keys(circuit: Circuit, row: Any) -> str:
    keys = _power_keys(circuit.kv[row.bus], 1000 * complex(row.p_mw, row.q_mvar) * row.scaling)
    return f"{keys} conn=delta" if circuit.is_asymmetric and row.type == "delta" else keys


def loads(circuit: Circuit) -> Iterator[str]:
    for row in circuit.rows("load"):
        command = f"{_at_bus(circuit, 'Load', row)} {_balanced_keys(circuit, row)}"
        active = (row.const_z_p_percent / 100, row.const_i_p_percent / 100)
        reactive = (row.const_z_q_percent / 100, row.const_i_q_percent / 100)
        if any(active + reactive):
            shares = (*active, 1 - sum(active), *reactive, 1 - sum(reactive), 0)
            command += f" model=8 ZIPV=[{' '.join(f'{share:.12g}' for share in shares)}]"
        yield command
    for row in circuit.rows("asymmetric_load"):
        first, *others = _by_phase(circuit, "Load", row, f"asymmetric_load{row.Index}")
        yield first
        yield from (f"{command} NumCust=0" for command in others)


def static_generators(circuit: Circuit) -> Iterator[str]:
    for row in circuit.rows("sgen"):
        yield f"{_at_bus(circuit, 'Generator', row)} {_balanced_keys(circuit, row)}"
    for row in circuit.rows("asymmetric_sgen"):
        yield from _by_phase(circuit, "Generator", row, f"asymmetric_sgen{row.Index}")


def _by_phase(circuit: Circuit, kind: str, row: Any, fallback: str) -> Iterator[str]:
    """One single-phase element for each phase that has power. In a delta, phase a lies between a and b."""
    kva = {phase: 1000 * complex(getattr(row, f"p_{phase}_mw"), getattr(row, f"q_{phase}_mvar")) for phase in "abc"}
    phases = [phase for phase in kva if kva[phase]] or ["a"]
    whole = circuit.names.take(kind, row.name, fallback)
    bus = circuit.bus_names[row.bus]
    kv = circuit.kv[row.bus]
    for phase in phases:
        name = whole if len(phases) == 1 else circuit.names.take(kind, "", f"{whole}_{phase}")
        node = "abc".index(phase) + 1
        if row.type == "delta":
            keys = f"bus1={bus}.{node}.{node % 3 + 1} conn=delta {_power_keys(kv, kva[phase] * row.scaling)}"
        else:
            keys = f"bus1={bus}.{node} {_power_keys(kv / math.sqrt(3), kva[phase] * row.scaling)}"
        yield f"New {kind}.{name} phases=1 {keys}"


def holding_generators(circuit: Circuit, sources: Sources) -> Iterator[str]:
    """They are written at constant power. `circuit.held_voltages` gets what it takes to make them hold a voltage."""
    for row in circuit.rows("gen"):
        if row.Index in sources.slack_generators:
            continue
        name = circuit.names.take("Generator", row.name, f"gen{row.Index}")
        bus = circuit.bus_names[row.bus]
        busbar = circuit.busbars[row.bus]
        if busbar in sources.busbars or row.bus not in sources.lags_deg:
            note = "Generators on a source's busbar, or with no supply, hold no voltage and give no kvar"
            circuit.note(note, f"Generator.{name}")
        else:
            # OpenDSS steps a generator's kvar by the admittance at its bus, so that must not change with switching.
            start = bus
            bus = circuit.bus_beside(bus, name, row.Index)
            lead = circuit.names.take("Reactor", f"{name}_lead", row.Index)
            yield f"New Reactor.{lead} bus1={start} bus2={bus} {reactor_keys(LEAST_OHMS)}"
            keeps_limits = option(circuit.net, "enforce_q_lims")
            new = HeldVoltage(bus, circuit.kv[row.bus], row.vm_pu, LEAST_OHMS, keeps_limits)
            unit = HoldingUnit(f"Generator.{name}", 1000 * row.min_q_mvar, 1000 * row.max_q_mvar)
            circuit.held_voltages.setdefault(busbar, new).units.append(unit)
        yield f"New Generator.{name} bus1={bus} {_power_keys(circuit.kv[row.bus], 1000 * row.p_mw * row.scaling)}"


def stores(circuit: Circuit) -> Iterator[str]:
    """pandapower counts a store's power as drawn, and OpenDSS as delivered."""
    for row in circuit.rows("storage"):
        name = circuit.names.take("Storage", row.name, row.Index)
        kva = -1000 * complex(row.p_mw, row.q_mvar) * row.scaling
        rated_kva = abs(kva) or 1
        capacity_kwh = 1000 * row.max_e_mwh
        reserve_kwh = 1000 * row.min_e_mwh
        stored_kwh = capacity_kwh * row.soc_percent / 100
        has_room = stored_kwh > reserve_kwh if kva.real > 0 else stored_kwh < capacity_kwh
        if not (has_room and 0 <= stored_kwh <= capacity_kwh < math.inf):
            capacity_kwh = 2 * _ENDLESS_HOURS * rated_kva
            reserve_kwh = 0
            stored_kwh = capacity_kwh / 2
            if kva.real:
                note = "As in pandapower, stores whose energy is not given, or is at its end already, never stop"
                circuit.note(note, f"Storage.{name}")
        energy = (
            f"kWhRated={capacity_kwh:.12g} kWhStored={stored_kwh:.12g} %Reserve={100 * reserve_kwh / capacity_kwh:.12g}"
        )
        ratings = f"kWRated={rated_kva:.12g} kVA={2 * rated_kva:.12g} %EffCharge=100 %EffDischarge=100 %IdlingkW=0"
        power = _power_keys(circuit.kv[row.bus], kva)
        yield f"New Storage.{name} bus1={circuit.bus_names[row.bus]} {ratings} {energy} {power}"


def shunts(circuit: Circuit) -> Iterator[str]:
    for row in circuit.rows("shunt"):
        kv = row.vn_kv if row.vn_kv > 0 else circuit.kv[row.bus]
        mva = complex(row.p_mw, row.q_mvar) * row.step
        if mva.imag < 0 and row.is_switchable:
            yield f"{_at_bus(circuit, 'Capacitor', row)} kV={kv:.12g} kvar={-1000 * mva.imag:.12g}"
            mva = complex(mva.real)
        if mva:
            yield f"{_at_bus(circuit, 'Reactor', row)} {reactor_keys(kv**2 / mva.conjugate())}"
