"""Inverters that feed an island of the healthy model in grid-forming mode."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

from restorsim.network.data.elements import Resource
from restorsim.network.topology.network import Network
from restorsim.notes import element_note
from restorsim.plant.opendss.engine import Engine
from restorsim.plant.opendss.queries import Speller, number_of, property_of
from restorsim.plant.opendss.syntax import quoted


@dataclass
class IslandSources:
    commands: list[str] = field(default_factory=list)
    units: list[Resource] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def island_sources(engine: Engine, spell: Speller, network: Network) -> IslandSources:
    """The first inverter of each island becomes a source, with its rating and energy, like a declared unit.

    Any other follows the grid. Left as it is, it would fight whichever source a tie joined it to.
    """
    found = IslandSources()
    area = network.area_of_bus(network.normally_open)
    supplied = {area[-1]}
    for der in network.ders:
        engine.Circuit.SetActiveElement(der.name)
        kind, _, name = der.name.partition(".")
        if kind not in ("Storage", "PVSystem") or property_of(engine, "ControlMode").upper() != "GFM":
            continue
        is_running = kind == "PVSystem" or property_of(engine, "State").lower().startswith("dis")
        if area[der.bus] in supplied or not is_running:
            found.commands.append(f"Edit {quoted(der.name)} controlmode=GFL")
            text = f"{der.name} forms no island of its own, so it is taken to follow the grid."
            of_many = "inverters form no island of their own, so they are taken to follow the grid"
            found.notes.append(element_note(text, der.name, of_many))
            continue
        supplied.add(area[der.bus])
        source = f"Vsource.{name}_island"
        phases = engine.CktElement.NumPhases()
        nodes = network.buses[der.bus].node_name(*engine.CktElement.NodeOrder()[:phases])
        keys = f"phases={phases} bus1={quoted(nodes)} basekV={property_of(engine, 'kV')} R1=0 X1=0.0001 R0=0 X0=0.0001"
        if kind == "Storage":
            text = f"While {der.name} is a source, its EffCurve and its idling losses are not played."
            of_many = "stores are sources, and meanwhile their EffCurve and their idling losses are not played"
            found.notes.append(element_note(text, der.name, of_many))
        elif der.has_shape:
            text = f"While {der.name} is a source, its shapes are not played, even with start_hour."
            of_many = "PV systems are sources, and meanwhile their shapes are not played, even with start_hour"
            found.notes.append(element_note(text, der.name, of_many))
        found.units.append(_unit(engine, der.name, Resource(f"{name}_island", "generator", der.bus, 0, None, source)))
        found.commands += [f"Edit {quoted(der.name)} enabled=no", f"New {quoted(source)} {keys}"]
        text = f"{der.name} feeds an island, and is taken as the source {source}."
        found.notes.append(element_note(text, source, "inverters feed islands, and are taken as sources"))
        spell.learn(source)
    return found


def _unit(engine: Engine, inverter: str, unit: Resource) -> Resource:
    def number(key: str) -> float:
        return number_of(engine, key)

    kind, _, name = inverter.partition(".")
    if kind == "PVSystem":
        engine.PVsystems.Name(name)
        return replace(unit, kw=float(engine.PVsystems.kW()), kva=number("kVA"))
    return replace(
        unit,
        kw=number("kWRated"),
        kva=number("kVA"),
        capacity_kwh=number("kWhRated"),
        initial_kwh=number("kWhStored"),
        min_kwh=number("kWhRated") * number("%Reserve") / 100,
        discharge_efficiency=number("%EffDischarge") / 100,
    )
