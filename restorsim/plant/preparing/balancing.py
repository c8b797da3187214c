"""The commands that turn a model into its balanced equivalent."""

from __future__ import annotations

import math

import numpy as np

from restorsim.errors import InputError, InputProblem
from restorsim.plant.opendss.engine import Engine
from restorsim.plant.opendss.queries import base_ll_kv, bus_of, each, enabled_of, property_of
from restorsim.plant.opendss.syntax import quoted
from restorsim.plant.reading.shunt_reader import DER_KINDS


def balancing_commands(engine: Engine, file: str) -> list[str]:
    """Lines keep their positive-sequence impedance, and a regulator's two buses become one. Needs voltage bases."""
    element = engine.CktElement
    commands = []
    merged = {}
    regulated = set()
    for name in each(engine.RegControls):
        regulated.add(f"transformer.{engine.RegControls.Transformer().lower()}")
        commands.append(f"Edit {quoted(f'RegControl.{name}')} enabled=no")
    for name in list(enabled_of(engine, "Transformer")):
        engine.Circuit.SetActiveElement(name)
        buses = [bus_of(end) for end in element.BusNames()]
        phases = element.NumPhases()
        keeps_level = buses[0] != buses[1] and math.isclose(base_ll_kv(engine, buses[0]), base_ll_kv(engine, buses[1]))
        if name.lower() in regulated and keeps_level:
            merged[buses[1]] = buses[0]
            commands.append(f"Edit {quoted(name)} enabled=no")
        elif phases < 3:
            reason = "has fewer than three phases, so no balanced equivalent"
            fix = "Leave out `balanced`."
            raise InputError(InputProblem(file=file, value=name, reason=reason, fix=fix))

    def ends() -> list[str]:
        return [merged.get(bus_of(end), bus_of(end)) for end in element.BusNames()]

    lines = engine.Lines
    for name in (name for name in each(lines) if element.Enabled()):
        size = lines.Phases()
        one, other = ends()
        ohms = (lines.RMatrix() + 1j * lines.XMatrix()).reshape(size, size)
        own = np.trace(ohms) / size
        positive = own - (ohms.sum() - np.trace(ohms)) / 6 if size == 3 else own
        impedance = " ".join(
            f"r{sequence}={positive.real:.9g} x{sequence}={positive.imag:.9g} c{sequence}=0" for sequence in (1, 0)
        )
        length = f"length={lines.Length():.9g} units={property_of(engine, 'Units')}"
        commands.append(
            f"Edit {quoted(f'Line.{name}')} {impedance} phases=3 bus1={quoted(one)} bus2={quoted(other)} {length}"
        )
    for name in [name for kind in ("Load", "Capacitor", *DER_KINDS) for name in enabled_of(engine, kind)]:
        engine.Circuit.SetActiveElement(name)
        if element.NumPhases() < 3:
            bus = ends()[0]
            commands.append(
                f"Edit {quoted(name)} phases=3 conn=wye bus1={quoted(bus)} kV={base_ll_kv(engine, bus):.9g}"
            )
    return commands
