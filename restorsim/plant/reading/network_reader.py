"""Reading the circuit held by an engine into a network."""

from __future__ import annotations

import cmath
import math
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from restorsim.errors import InputError, InputProblem
from restorsim.network.data.elements import GROUND, VA_PER_KVA, Branch, Bus
from restorsim.network.data.phases import with_phases
from restorsim.network.topology.network import Network
from restorsim.plant.opendss.engine import Engine
from restorsim.plant.opendss.queries import (
    Speller,
    as_complex,
    bus_of,
    each,
    enabled_of,
    legs_of,
    number_of,
    numbers_in,
    power_scale_of,
    property_of,
    stated_properties,
)
from restorsim.plant.reading.line_reader import LineReader
from restorsim.plant.reading.regulator_reader import RegulatorReader
from restorsim.plant.reading.series_windings import with_series_windings
from restorsim.plant.reading.shunt_reader import ShuntReader, Terminals
from restorsim.plant.reading.switches import TRANSFORMER_KINDS, Switches


class Reader:
    """Expects every switch closed and the admittances built. Voltage bases are as the engine has them, or 0."""

    def __init__(self, engine: Engine, spell: Speller, switches: Switches, forgotten: Mapping[str, Mapping[str, str]]):
        self._engine = engine
        self._element = engine.CktElement
        self._spell = spell
        self._switches = switches
        self._nodes: list[dict[int, int]] = []
        """For each bus, our node for each of its numbers."""
        self._buses = tuple(self._read_buses())
        self._bus_index = {bus.name: index for index, bus in enumerate(self._buses)}
        self.lines = LineReader(engine, forgotten)

    def network(self, name: str) -> Network:
        engine = self._engine
        shunts = ShuntReader(engine, self._spell, self._terminals)
        enabled_lines = (f"Line.{name}" for name in each(engine.Lines) if self._element.Enabled())
        lines = self.lines.in_km([self.lines.completed(self._branch(name, "line")) for name in enabled_lines])
        transformers = [self._transformer(name) for kind in TRANSFORMER_KINDS for name in enabled_of(engine, kind)]
        reactors = [self._rated_if_stated(self._branch(name, "reactor")) for name in enabled_of(engine, "Reactor")]
        series = []
        capacitors = []
        for capacitor in enabled_of(engine, "Capacitor"):
            if len(set(self._terminals()[0])) > 1:
                series.append(self._rated_if_stated(self._branch(capacitor, "capacitor")))
            else:
                capacitors.append(shunts.capacitor(capacitor))
        sources = [self._source(name) for name in each(engine.Vsources) if self._element.Enabled()]
        branches = (*sources, *transformers, *lines, *reactors, *series)
        network = Network(
            name=name,
            buses=with_phases(self._buses, branches),
            branches=branches,
            loads=shunts.loads(),
            ders=shunts.ders(),
            capacitors=tuple(capacitors),
            regulators=RegulatorReader(engine, self._spell, self._terminals).regulators(transformers),
            power_scale=power_scale_of(engine),
        )
        return with_series_windings(engine, network)

    def _read_buses(self) -> Iterator[Bus]:
        bus = self._engine.Bus
        count = 0
        for index in range(self._engine.Circuit.NumBuses()):
            self._engine.Circuit.SetActiveBusi(index)
            numbers = tuple(bus.Nodes().tolist())
            nodes = tuple(range(count, count + len(numbers)))
            count = count + len(numbers)
            self._nodes.append(dict(zip(numbers, nodes, strict=True)) | {0: GROUND})
            xy = (bus.X(), bus.Y()) if bus.Coorddefined() else None
            yield Bus(bus.Name(), bus.kVBase() * math.sqrt(3), nodes, numbers, (), xy)

    def _terminals(self, is_autotransformer: bool = False) -> Terminals:
        """The active element's buses, and the nodes at each."""
        buses = tuple([self._bus_index[bus_of(name)] for name in self._element.BusNames()])
        numbers = self._element.NodeOrder().reshape(len(buses), -1).tolist()
        if is_autotransformer:  # Its series winding ends on the second bus, though it is listed with the first.
            phases = len(numbers[0]) // 2
            numbers[0] = numbers[0][:phases]
        nodes = tuple([tuple(map(self._nodes[bus].__getitem__, row)) for bus, row in zip(buses, numbers, strict=True)])
        return buses, ((nodes[0] + nodes[1][:phases], *nodes[1:]) if is_autotransformer else nodes)

    def _branch(self, name: str, kind: Any, **more: Any) -> Branch:
        name = self._spell(name)
        buses, terminals = self._terminals(name.startswith("AutoTrans."))
        size = sum(map(len, terminals))
        admittance = as_complex(self._element.YPrim()).reshape(size, size, order="F")  # It is not always symmetric.
        admittance.flags.writeable = False
        return Branch(
            name,
            kind,
            buses[:1] if kind == "source" else buses,
            terminals,
            self._element.NumPhases(),
            admittance,
            is_switch=name in self._switches.names,
            device=self._switches.devices.get(name),
            device_terminals=frozenset(self._switches.device_terminals.get(name, ())),
            recloses=self._switches.recloses.get(name, True),
            normally_open=name in self._switches.normally_open,
            **more,
        )

    def _rated_if_stated(self, branch: Branch) -> Branch:
        """The active reactor or capacitor. Ratings that OpenDSS derives from a default kvar mean nothing."""
        stated = stated_properties(self._engine)
        ratings = {key: amps for key in ("normamps", "emergamps") if (amps := stated.get(key, 0)) > 0}
        return replace(branch, rating_amps=ratings.get("normamps"), emergency_amps=ratings.get("emergamps"))

    def _transformer(self, name: str) -> Branch:
        branch = self._branch(name, "transformer")
        phases = branch.phases
        terminals = branch.terminals
        is_auto = name.startswith("AutoTrans.")
        if is_auto:  # Both sides share the neutral of its common winding.
            terminals = (terminals[0][:phases] + terminals[1][phases:], *terminals[1:])
        is_delta = [one == "delta" for one in re.findall(r"\w+", property_of(self._engine, "Conns").lower())]
        rated_kv = numbers_in(property_of(self._engine, "kVs"))
        leg_kv = [kv if delta or phases == 1 else kv / 3**0.5 for kv, delta in zip(rated_kv, is_delta, strict=True)]
        rated_kva = numbers_in(property_of(self._engine, "kVAs"))
        if not (all(rated_kv) and rated_kva[0]):
            reason = f"{branch.name} has a winding of 0 kV or 0 kVA"
            raise InputError(InputProblem(reason=reason, fix="Give it the kVs and kVAs of its nameplate."))
        # OpenDSS needs only the first winding's kVA, which then stands for any that is left at 0.
        rated_kva = [kva or rated_kva[0] for kva in rated_kva]
        leg_amps = [kva / phases / kv for kva, kv in zip(rated_kva, leg_kv, strict=True)]
        load_loss_pct = number_of(self._engine, "%LoadLoss")
        no_load_loss_pct = number_of(self._engine, "%NoLoadLoss")
        return replace(
            branch,
            rating_amps=self._element.NormalAmps() or None,
            emergency_amps=self._element.EmergAmps() or None,
            windings=tuple(legs_of(nodes, phases, delta) for nodes, delta in zip(terminals, is_delta, strict=True)),
            leg_kv=tuple(leg_kv),
            nameplate_amps=tuple(
                amps * 3**0.5 if delta and phases > 1 else amps for amps, delta in zip(leg_amps, is_delta, strict=True)
            ),
            has_unlike_windings=phases > 1 and not is_auto and (len(is_delta) > 2 or len(set(is_delta)) > 1),
            loss_ratio=load_loss_pct / no_load_loss_pct if min(load_loss_pct, no_load_loss_pct) > 0 else None,
        )

    def _source(self, name: str) -> Branch:
        source = self._engine.Vsources
        phases = self._element.NumPhases()
        leg_kv = source.BasekV() / (2 * math.sin(math.pi / phases) if phases > 1 else 1)
        turn = {"n": 1, "z": 0}.get(property_of(self._engine, "Sequence")[0].lower(), -1) * 2 * math.pi / phases
        volts = leg_kv * source.PU() * VA_PER_KVA
        angle = math.radians(source.AngleDeg())
        emf = tuple(cmath.rect(volts, angle + turn * phase) for phase in range(phases))
        return self._branch(f"Vsource.{name}", "source", source_volts=emf, leg_kv=(leg_kv,))
