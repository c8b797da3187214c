"""Reading the circuit held by an engine into a network."""

from __future__ import annotations

import cmath
import math
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from restorsim.network.elements import (
    GROUND,
    VA_PER_KVA,
    Branch,
    Bus,
    Leg,
    Regulator,
    RegulatorSetting,
    Shunt,
    VoltageResponse,
)
from restorsim.network.model import Network
from restorsim.plant.engine import Engine
from restorsim.plant.reading import Speller, as_complex, bus_of, each, enabled_of, property_of, step_microfarads
from restorsim.plant.switches import Switches

_DEFAULT_AMPS = 400.0
_KM_PER_UNIT = {1: 1.609344, 2: 0.3048, 3: 1.0, 4: 0.001, 5: 0.0003048, 6: 0.0000254, 7: 0.00001, 8: 0.000001}
_EXPONENTS = {1: (0, 0), 2: (2, 2), 3: (0, 2), 5: (1, 1), 6: (0, 0), 7: (0, 2)}
_IMPEDANCE = VoltageResponse(((1.0, 2.0),), ((1.0, 2.0),))
DER_KINDS = ("Generator", "PVSystem", "Storage")


class Reader:
    """Expects every switch closed and the admittances built. Voltage bases are left for the caller to fill in."""

    def __init__(self, engine: Engine, spell: Speller, switches: Switches, rated: set[str]) -> None:
        self._engine, self._element = engine, engine.CktElement
        self._spell, self._switches, self._rated = spell, switches, rated
        self._nodes: dict[tuple[int, int], int] = {}
        self._buses = tuple(self._read_buses())
        self._bus_index = {bus.name: index for index, bus in enumerate(self._buses)}

    def network(self, name: str) -> Network:
        engine = self._engine
        lines = [self._line(name) for name in each(engine.Lines) if self._element.Enabled()]
        transformers = [self._transformer(name) for name in enabled_of(engine, "Transformer")]
        reactors = [self._branch(name, "reactor") for name in enabled_of(engine, "Reactor")]
        series, capacitors = [], []
        for capacitor in enabled_of(engine, "Capacitor"):
            if len(set(self._terminals()[0])) > 1:
                series.append(self._branch(capacitor, "capacitor"))
            else:
                capacitors.append(self._capacitor(capacitor))
        sources = [self._source(name) for name in each(engine.Vsources) if self._element.Enabled()]
        controls = [name for name in each(engine.RegControls) if self._element.Enabled()]
        return Network(
            name=name,
            buses=self._buses,
            branches=(*sources, *transformers, *lines, *reactors, *series),
            loads=tuple(self._load(name) for name in each(engine.Loads) if self._is_connected()),
            ders=tuple(
                self._der(name) for kind in DER_KINDS for name in enabled_of(engine, kind) if self._is_connected()
            ),
            capacitors=tuple(capacitors),
            regulators=tuple(map(self._regulator, controls)),
        )

    def _read_buses(self) -> Iterator[Bus]:
        bus = self._engine.Bus
        for index in range(self._engine.Circuit.NumBuses()):
            self._engine.Circuit.SetActiveBusi(index)
            numbers = tuple(bus.Nodes().tolist())
            nodes = tuple(self._nodes.setdefault((index, number), len(self._nodes)) for number in numbers)
            xy = (bus.X(), bus.Y()) if bus.Coorddefined() else None
            yield Bus(bus.Name(), 1.0, nodes, numbers, xy)

    def _is_connected(self) -> bool:
        return bool(self._element.Enabled() and not self._element.IsOpen(1, 0))

    def _terminals(self) -> tuple[tuple[int, ...], tuple[tuple[int, ...], ...]]:
        """The active element's buses, and the nodes at each."""
        buses = tuple(self._bus_index[bus_of(name)] for name in self._element.BusNames())
        numbers = self._element.NodeOrder().reshape(len(buses), -1).tolist()
        nodes = tuple(
            tuple(self._nodes[bus, number] if number else GROUND for number in row)
            for bus, row in zip(buses, numbers, strict=True)
        )
        return buses, nodes

    def _branch(self, name: str, kind: Any, **more: Any) -> Branch:
        name = self._spell(name)
        buses, terminals = self._terminals()
        size = sum(map(len, terminals))
        admittance = as_complex(self._element.YPrim()).reshape(size, size)
        admittance.flags.writeable = False
        if name.lower() in self._rated or kind == "transformer":
            more["rating_amps"] = self._element.NormalAmps() or None
        return Branch(
            name,
            kind,
            buses[:1] if kind == "source" else buses,
            terminals,
            self._element.NumPhases(),
            admittance,
            is_switch=name in self._switches.names,
            is_protective=name in self._switches.protective,
            normally_open=name in self._switches.normally_open,
            **more,
        )

    def _line(self, name: str) -> Branch:
        lines = self._engine.Lines
        amps = lines.NormAmps()
        # A line reports 400 A when nobody gave it a rating. Conductor data have no such default.
        given = amps != _DEFAULT_AMPS or f"linecode.{lines.LineCode().lower()}" in self._rated or lines.Geometry()
        length_km = lines.Length() * _KM_PER_UNIT.get(lines.Units(), 1.0)
        return self._branch(
            f"Line.{name}", "line", rating_amps=amps if given and amps > 0 else None, length_km=length_km
        )

    def _transformer(self, name: str) -> Branch:
        branch = self._branch(name, "transformer")
        connections = re.findall(r"\w+", property_of(self._engine, "Conns").lower())
        windings = tuple(
            _legs(nodes, branch.phases, connection == "delta")
            for nodes, connection in zip(branch.terminals, connections, strict=True)
        )
        return replace(branch, windings=windings)

    def _source(self, name: str) -> Branch:
        source, phases = self._engine.Vsources, self._element.NumPhases()
        volts = source.BasekV() * source.PU() * VA_PER_KVA / (2 * math.sin(math.pi / phases) if phases > 1 else 1)
        turn = {"n": 1, "z": 0}.get(property_of(self._engine, "Sequence")[0].lower(), -1) * 2 * math.pi / phases
        emf = tuple(cmath.rect(volts, math.radians(source.AngleDeg()) + turn * phase) for phase in range(phases))
        return self._branch(f"Vsource.{name}", "source", source_volts=emf)

    def _shunt(self, name: str, kv: float, is_delta: bool, **more: Any) -> Shunt:
        buses, terminals = self._terminals()
        phases = self._element.NumPhases()
        two_terminal_wye = len(terminals) == 2 and not is_delta
        legs = tuple(zip(*terminals, strict=True)) if two_terminal_wye else _legs(terminals[0], phases, is_delta)
        leg_volts = kv * VA_PER_KVA / (1 if is_delta or phases == 1 else math.sqrt(3))
        return Shunt(self._spell(name), buses[0], legs, leg_volts, **more)

    def _load(self, name: str) -> Shunt:
        load = self._engine.Loads
        model = int(load.Model())
        if model == 8:
            shares = load.ZipV().tolist()
            kw_terms, kvar_terms = (
                tuple(zip(part, (2.0, 1.0, 0.0), strict=True)) for part in (shares[:3], shares[3:6])
            )
        else:
            exponents = _EXPONENTS.get(model) or (load.CVRwatts(), load.CVRvars())
            kw_terms, kvar_terms = (((1.0, float(exponent)),) for exponent in exponents)
        low_pu = float(property_of(self._engine, "VLowpu"))
        response = VoltageResponse(kw_terms, kvar_terms, load.Vminpu(), load.Vmaxpu(), low_pu, model in (3, 4))
        multiplier = self._engine.Solution.LoadMult() if int(load.Status()) == 0 else 1.0
        figures = {"kw": load.kW(), "kvar": load.kvar(), "multiplier": multiplier, "customers": load.NumCust()}
        shunt = self._shunt(f"Load.{name}", load.kV(), load.IsDelta(), response=response, **figures)
        if not self._engine.Solution.Year() or not (shunt.kw or shunt.kvar):
            return shunt
        # Growth has no getter, but it shows in the load's admittance.
        siemens = abs(as_complex(self._element.YPrim())[1 if load.IsDelta() else len(shunt.legs)])
        grown_kva = siemens * shunt.leg_volts**2 * len(shunt.legs) / VA_PER_KVA
        return replace(shunt, multiplier=grown_kva / math.hypot(shunt.kw, shunt.kvar))

    def _der(self, name: str) -> Shunt:
        """Its output is filled in from the base case."""
        kv, min_pu, max_pu = (float(property_of(self._engine, key)) for key in ("kV", "VMinpu", "VMaxpu"))
        is_delta = property_of(self._engine, "Conn").lower() == "delta"
        response = VoltageResponse(min_pu=min_pu, max_pu=max_pu)
        return self._shunt(name, kv, is_delta, kw=0.0, kvar=0.0, response=response)

    def _capacitor(self, name: str) -> Shunt:
        """With all its steps in."""
        capacitor = self._engine.Capacitors
        capacitor.Name(name.partition(".")[2])
        shunt = self._shunt(name, capacitor.kV(), capacitor.IsDelta(), kw=0.0, kvar=0.0, response=_IMPEDANCE)
        siemens = 2 * math.pi * self._engine.Solution.Frequency() * sum(step_microfarads(self._engine)) * 1e-6
        return replace(shunt, kvar=-siemens * shunt.leg_volts**2 * len(shunt.legs) / VA_PER_KVA)

    def _regulator(self, name: str) -> Regulator:
        engine, control, transformer = self._engine, self._engine.RegControls, self._engine.Transformers
        control.Name(name)
        pt_phase, remote_bus = property_of(engine, "PTPhase"), bus_of(control.MonitoredBus())
        goes_neutral = property_of(engine, "RevNeutral").lower().startswith("y")
        pt_ratio = float(property_of(engine, "RemotePTRatio")) if remote_bus else control.PTRatio()
        forward = RegulatorSetting(
            control.ForwardVreg(), control.ForwardBand(), complex(control.ForwardR(), control.ForwardX())
        )
        reverse = RegulatorSetting(
            control.ReverseVreg(), control.ReverseBand(), complex(control.ReverseR(), control.ReverseX())
        )
        transformer.Name(control.Transformer())
        transformer.Wdg(control.TapWinding())
        return Regulator(
            name=self._spell(f"RegControl.{name}"),
            transformer=self._spell(f"Transformer.{control.Transformer()}"),
            winding=control.Winding() - 1,
            tap_winding=control.TapWinding() - 1,
            tap=transformer.Tap(),
            min_tap=transformer.MinTap(),
            max_tap=transformer.MaxTap(),
            tap_step=(transformer.MaxTap() - transformer.MinTap()) / max(transformer.NumTaps(), 1),
            max_tap_change=control.MaxTapChange() if int(engine.Solution.ControlMode()) >= 0 else 0,
            pt_ratio=pt_ratio,
            pt_phase=int(pt_phase) - 1 if pt_phase.isdigit() else 0,
            ct_amps=control.CTPrimary(),
            forward=forward,
            reverse=reverse if control.IsReversible() and not goes_neutral else None,
            remote_bus=self._bus_index.get(remote_bus),
        )


def _legs(nodes: tuple[int, ...], phases: int, is_delta: bool) -> tuple[Leg, ...]:
    if is_delta and phases > 1:
        corners = nodes[:3]
        return tuple((corners[phase], corners[(phase + 1) % len(corners)]) for phase in range(phases))
    return tuple((node, nodes[phases]) for node in nodes[:phases])
