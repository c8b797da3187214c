"""The loads and units that a feeder's keys add to its model."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from restorsim.errors import InputProblem
from restorsim.network.data.elements import PHASES, PowerLimit, Resource
from restorsim.network.topology.network import Network
from restorsim.plant.opendss.engine import Engine
from restorsim.plant.opendss.queries import Speller, base_ll_kv, fixed_load_scale, node_numbers_of
from restorsim.plant.opendss.syntax import quoted
from restorsim.plant.reading.switches import Switches
from restorsim.scenario.checking import raise_if_any
from restorsim.scenario.document import Written
from restorsim.scenario.keys.feeder_keys import GridFormingUnit, NewLoad, Renewable, Store
from restorsim.scenario.names import NameIndex

_SPARE_NODES = 10
"""A source always has three phases, 120 degrees apart. Those that its unit lacks end on nodes from 11 up."""
_FOLLOWING = "_following"
_CONSTANT_POWER = "model=1 vminpu=0.7 vmaxpu=1.3"


def _kinds(entry: Any) -> list[str]:
    """The classes of the elements that stand for an entry."""
    if isinstance(entry, NewLoad):
        return ["Load"]
    forms_islands = isinstance(entry, GridFormingUnit) or (isinstance(entry, Store) and entry.grid_forming)
    return ["Generator", "Vsource"] if forms_islands else ["Generator"]


def _element_names(engine: Engine, entry: Any) -> list[str]:
    """A grid-forming unit may have the name of a generator of the model's, which then keeps that name."""
    names = [f"{kind}.{entry.name}" for kind in _kinds(entry)]
    if isinstance(entry, GridFormingUnit) and engine.Circuit.SetActiveElement(names[0]) >= 0:
        names[0] += _FOLLOWING
    return names


def addition_commands(engine: Engine, spell: Speller, switches: Switches, entries: Sequence[Written]) -> list[str]:
    """Needs voltage bases. A grid-forming unit is a stiff source, normally open, and a generator to follow through."""
    if not entries:
        return []
    problems: list[InputProblem] = []
    buses = NameIndex(engine.Circuit.AllBusNames(), "bus", problems)
    commands = []
    taken = set()
    load_scale = fixed_load_scale(engine)
    for written in entries:
        entry = written.value
        bus = buses.one(written.at("bus"))
        names = _element_names(engine, entry)
        key = entry.name.lower(), isinstance(entry, NewLoad)
        if key in taken or any(engine.Circuit.SetActiveElement(name) >= 0 for name in names):
            problems.append(written.at("name").problem("is already in this feeder", "Choose another name."))
        taken.add(key)
        if bus is None:
            continue
        present = sorted(set(PHASES) & set(node_numbers_of(engine, bus)))
        phases = sorted(set(entry.phases)) or present
        ll_kv = base_ll_kv(engine, bus)
        if not set(phases) <= set(present):
            problems.append(written.at("phases").problem(f"are not all at bus {bus}", f"Choose from {present}."))
        for name in names:
            spell.learn(name)
            if name.startswith("Vsource"):
                switches.normally_open.add(name)
                nodes = ".".join([bus, *(str(phase + _SPARE_NODES * (phase not in phases)) for phase in PHASES)])
                keys = f"basekV={ll_kv:.9g} pu={entry.voltage_pu:.9g} R1=0 X1=0.0001 R0=0 X0=0.0001"
            else:
                nodes = ".".join([bus, *map(str, phases)])
                kva = complex(entry.kw, entry.kvar) / load_scale if name.startswith("Load") else 0j
                power = f"kW={kva.real:.12g} kvar={kva.imag:.12g}"
                kv = ll_kv / (3**0.5 if len(phases) == 1 else 1)
                keys = f"phases={len(phases)} kV={kv:.9g} {power} status=fixed {_CONSTANT_POWER}"
            commands.append(f"New {name} bus1={quoted(nodes)} {keys}")
    raise_if_any(problems)
    return commands


def with_resources(network: Network, units: Sequence[Written], models_own: Sequence[Resource]) -> Network:
    """Describe the added units, and state the ratings of those that form islands as limits."""
    ders = {der.name: index for index, der in enumerate(network.ders)}
    resources = list(models_own)
    for unit in (written.value for written in units):
        source = f"Vsource.{unit.name}" if "Vsource" in _kinds(unit) else None
        der = ders[f"Generator.{unit.name}"]
        if isinstance(unit, GridFormingUnit):
            der = ders.get(f"Generator.{unit.name}{_FOLLOWING}", der)
        bus = network.ders[der].bus
        found = Resource(unit.name, "renewable", bus, unit.kw, unit.kvar, source, der)
        if isinstance(unit, GridFormingUnit):
            found = replace(found, kind="generator", capacity_kwh=unit.energy_kwh, initial_kwh=unit.energy_kwh)
        elif isinstance(unit, Store):
            shared = "capacity_kwh min_kwh charge_efficiency discharge_efficiency max_throughput_kwh max_reversals"
            initial_kwh = unit.capacity_kwh if unit.initial_kwh is None else unit.initial_kwh
            found = replace(
                found, kind="storage", initial_kwh=initial_kwh, **{key: getattr(unit, key) for key in shared.split()}
            )
        resources.append(
            found if isinstance(unit, Renewable) else replace(found, kva=unit.kva, availability=unit.availability)
        )
    ratings = [
        PowerLimit(one.source, quantity, max(getattr(one, quantity), 1e-3))
        for one in resources
        for quantity in ("kw", "kvar", "kva")
        if one.source and getattr(one, quantity) is not None
    ]
    return replace(network, resources=tuple(resources), power_limits=(*network.power_limits, *ratings))
