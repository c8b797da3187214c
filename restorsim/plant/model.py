"""A feeder made ready to operate: its private copy, and the network read from it."""

from __future__ import annotations

import math
import re
import shutil
import tempfile
import weakref
from dataclasses import replace
from pathlib import Path

import numpy as np

from restorsim.errors import InputError, InputProblem
from restorsim.network.elements import PowerLimit
from restorsim.network.graphs import components
from restorsim.network.model import Network
from restorsim.plant.additions import addition_commands, with_resources
from restorsim.plant.balancing import balancing_commands
from restorsim.plant.cleaning import CleanModel, clean_model
from restorsim.plant.engine import Engine, EngineError, borrow_engine
from restorsim.plant.reader import Reader
from restorsim.plant.reading import Speller, base_ll_kv, each, enabled_of
from restorsim.plant.switches import Switches, find_switches
from restorsim.plant.syntax import quoted
from restorsim.scenario.checking import raise_if_any
from restorsim.scenario.loading import FeederSpec, Written
from restorsim.scenario.names import NameIndex
from restorsim.scenario.profiles import profile_of

MASTER = "master.dss"
"""The user's model, cleaned. With the feeder's own keys it gives the same study as the original."""
SETUP = "setup.dss"
"""Loads the master file and makes it ready to operate."""

_PREAMBLE = ["Clear", "Set DefaultBaseFrequency=60"]
_SOLVER_SETTINGS = ["Set MaxIterations=100", "Set MaxControlIter=100", "Set Tolerance=0.000001"]
_UNSUPPORTED = (
    "AutoTrans",
    "Isource",
    "VCCS",
    "UPFC",
    "IndMach012",
    "VSConverter",
    "GICLine",
    "GICTransformer",
    "GICsource",
)
_NAMES_SHOWN = 5


class Model:
    """`files` is the whole private copy; it also lies in a scratch folder for as long as this object lives."""

    def __init__(self, feeder: FeederSpec) -> None:
        self.feeder = feeder
        clean = clean_model(feeder.master, feeder.copies)
        self.notes = list(clean.notes)
        """What was assumed or left out in reading the model."""
        self.digests = clean.digests
        self.ignored_commands = dict(clean.dropped)
        self.files: dict[str, bytes] = {}
        self._folder = Path(tempfile.mkdtemp(prefix="restorsim-"))
        weakref.finalize(self, shutil.rmtree, self._folder, ignore_errors=True)
        for name, content in clean.data_files.items():
            self._store(name, content)
        coordinates = ["MakeBusList", "BusCoords coordinates.csv"] if clean.coordinates else []
        if coordinates:
            self._store_lines("coordinates.csv", clean.coordinates)
        self._store_lines(MASTER, [*_PREAMBLE, *clean.lines, *coordinates])
        self._setup = [f"Redirect {MASTER}"]
        with borrow_engine() as engine:
            try:
                engine.Text.Command(f"Redirect {quoted(str(self._folder / MASTER))}")
                self.network = self._prepare(engine, clean)
            except EngineError as error:
                raise InputError(_engine_problem(error, clean, feeder.master)) from None
        self._store_lines(SETUP, self._setup)

    def load_into(self, engine: Engine) -> None:
        engine.Text.Command(f"Redirect {quoted(str(self._folder / SETUP))}")

    def _store(self, name: str, content: bytes) -> None:
        self.files[name] = content
        (self._folder / name).write_bytes(content)

    def _store_lines(self, name: str, lines: list[str]) -> None:
        self._store(name, "".join(f"{line}\n" for line in lines).encode())

    def _apply(self, engine: Engine, commands: list[str]) -> None:
        self._setup += commands
        for command in commands:
            engine.Text.Command(command)

    def _prepare(self, engine: Engine, clean: CleanModel) -> Network:
        self._refuse_unsupported(engine)
        spell = Speller(engine, clean.spellings)
        switches = find_switches(engine, spell, self.feeder)
        self.notes += switches.notes
        self._apply(engine, [*switches.commands, *_SOLVER_SETTINGS])
        self._apply(engine, self._take_out_of_service(engine, spell))
        if int(engine.Solution.ControlMode()) > 0:
            self._apply(engine, ["Set ControlMode=static"])
        if not clean.has_voltage_bases:
            self._apply(engine, [f"Set VoltageBases=[{' '.join(_rated_voltages(engine))}]"])
            self.notes.append("The model sets no voltage bases; they are taken from its sources and transformers.")
        self._apply(engine, ["MakeBusList"])
        units = self._add_to_model(engine, spell, switches, clean)
        engine.Solution.BuildYMatrix(2, True)
        network = self._open_ties(engine, Reader(engine, spell, switches, clean.rated).network(self.feeder.name), clean)
        if negative := [load.name for load in network.loads if load.kw < 0]:
            self.notes.append(
                f"Negative loads are solved, but count as no load and have no surge: {some_of(negative)}."
            )
        regulators = tuple(regulator for regulator in network.regulators if regulator.transformer in network.branch)
        network = replace(network, regulators=regulators, power_limits=self._stated_limits(network))
        network = replace(with_resources(network, units), failure_probabilities=self._failure_probabilities(network))
        return self._without_dead_loads(engine, network)

    def _add_to_model(self, engine: Engine, spell: Speller, switches: Switches, clean: CleanModel) -> list[Written]:
        """Leave out, balance and add what the feeder's keys ask for. Returns the units that are kept."""
        problems: list[InputProblem] = []
        units = [entry for key in ("grid_forming", "storage", "renewables") for entry in self.feeder.entries(key)]
        names = NameIndex(
            [*sorted(switches.normally_open), *(unit.value.name for unit in units)], "tie or unit", problems
        )
        left_out = set(names.matching(self.feeder.entries("leave_out")))
        raise_if_any(problems)
        units = [unit for unit in units if unit.value.name not in left_out]
        added, is_balanced = [*self.feeder.entries("add_loads"), *units], self.feeder.merged().balanced
        bases = ["MakeBusList", "CalcVoltageBases", *clean.voltage_base_lines]
        if is_balanced:
            self._apply(engine, bases)
            self._apply(engine, balancing_commands(engine, str(self.feeder.master)))
        if added:
            self._apply(engine, bases)
            self._apply(engine, addition_commands(engine, spell, switches, added))
        self._apply(engine, [f"Edit {quoted(name)} enabled=no" for name in sorted(left_out & switches.normally_open)])
        self._apply(engine, ["MakeBusList"] * bool(added or is_balanced or left_out))
        self.profiles = {unit.value.name: profile_of(getattr(unit.value, "profile", None)) for unit in units}
        """What each unit can give over its rating. The network leaves this out, since controllers see that."""
        return units

    def _failure_probabilities(self, network: Network) -> dict[str, float]:
        problems: list[InputProblem] = []
        lines = NameIndex((branch.name for branch in network.branches if branch.kind == "line"), "line", problems)
        entries = self.feeder.entries("failure_probabilities")
        found = {name: one.value.probability for one in entries for name in lines.matching(one.at("lines").items())}
        raise_if_any(problems)
        return found

    def _open_ties(self, engine: Engine, network: Network, clean: CleanModel) -> Network:
        """Find the voltage bases on the way, with just those ties closed that reach buses which are otherwise dead."""
        links = network.wiring.links
        area = components(len(network.buses) + 1, links[network.closed(network.normally_open)[links[:, 2]], :2])
        bridges = []
        for name in sorted(network.normally_open & set(network.switches)):
            one, other = area[list(network.branch[name].buses)]
            if one != other:
                bridges.append(name)
                area[area == other] = one
        self._apply(engine, [f"Open {quoted(name)} 1" for name in sorted(network.normally_open - set(bridges))])
        self._apply(
            engine, ["CalcVoltageBases", *clean.voltage_base_lines, *(f"Open {quoted(name)} 1" for name in bridges)]
        )
        buses = tuple(replace(bus, base_ll_kv=base_ll_kv(engine, bus.name)) for bus in network.buses)
        return replace(network, buses=buses)

    def _refuse_unsupported(self, engine: Engine) -> None:
        found = [name for kind in _UNSUPPORTED for name in enabled_of(engine, kind)]
        if found:
            reason = "is a kind of element that RestorSim cannot model"
            fix = "Disable it, or use a Transformer, Generator or Load."
            raise InputError(
                *(InputProblem(file=str(self.feeder.master), value=name, reason=reason, fix=fix) for name in found)
            )

    def _take_out_of_service(self, engine: Engine, spell: Speller) -> list[str]:
        """Short circuits belong to fault studies, and an opened element that is no line stays out for good."""
        names = list(enabled_of(engine, "Fault"))
        for kind in ("Transformer", "Reactor", "Vsource"):
            for name in enabled_of(engine, kind):
                element = engine.CktElement
                is_open = any(element.IsOpen(terminal + 1, 0) for terminal in range(element.NumTerminals()))
                names += [name] * is_open
        disabled = [f"Line.{name}" for name in each(engine.Lines) if not engine.CktElement.Enabled()]
        if names or disabled:
            hint = " To use a disabled line as a tie, list it under `ties`." * bool(disabled)
            self.notes.append(f"Left out of service: {some_of([spell(name) for name in (*names, *disabled)])}.{hint}")
        return [f"Edit {quoted(name)} enabled=no" for name in names]

    def _stated_limits(self, network: Network) -> tuple[PowerLimit, ...]:
        problems: list[InputProblem] = []
        elements = NameIndex(network.branch, "line, transformer or source", problems)
        stated = {elements.one(entry.at("element")): entry.value for entry in self.feeder.entries("limits")}
        raise_if_any(problems)
        return tuple(
            PowerLimit(str(name), quantity, getattr(entry, quantity))
            for name, entry in stated.items()
            for quantity in ("kw", "kvar", "kva")
            if getattr(entry, quantity)
        )

    def _without_dead_loads(self, engine: Engine, network: Network) -> Network:
        """Load that has no supply when all is healthy is no part of an outage."""
        live = network.normal_supply.load_live
        dead = [network.loads[index] for index in np.flatnonzero(~live)]
        if not dead:
            return network
        self._apply(engine, [f"Edit {quoted(load.name)} kW=0 kvar=0" for load in dead])
        names, total_kw = some_of([load.name for load in dead]), sum(load.kw for load in dead)
        self.notes.append(f"{total_kw:.6g} kW has no supply in the healthy model and is left out: {names}.")
        return replace(network, loads=tuple(network.loads[index] for index in np.flatnonzero(live)))


def some_of(names: list[str]) -> str:
    more = f" and {len(names) - _NAMES_SHOWN} more" if len(names) > _NAMES_SHOWN else ""
    return ", ".join(names[:_NAMES_SHOWN]) + more


def _rated_voltages(engine: Engine) -> list[str]:
    """Line-to-line kV of every source and winding."""
    levels = [
        engine.Vsources.BasekV() * (math.sqrt(3) if engine.Vsources.Phases() == 1 else 1) for _ in each(engine.Vsources)
    ]
    transformer = engine.Transformers
    for _ in each(transformer):
        for winding, terminal in enumerate(engine.CktElement.BusNames(), start=1):
            transformer.Wdg(winding)
            phase_count = len(set(terminal.split(".")[1:]) & {"1", "2", "3"})
            to_ground = engine.CktElement.NumPhases() == 1 and phase_count < 2
            levels.append(transformer.kV() * (math.sqrt(3) if to_ground else 1))
    distinct: list[float] = []
    for level in levels:
        if not any(math.isclose(level, known, rel_tol=0.02) for known in distinct):
            distinct.append(level)
    return [f"{level:.6g}" for level in distinct]


def _engine_problem(error: Exception, clean: CleanModel, master: Path) -> InputProblem:
    """An engine error, pointed back from the copy to the user's own file and line."""
    message = str(error.args[-1])
    place = re.search(r'\[file: "[^\n]*master\.dss", line: (\d+)\]', message)
    index = int(place[1]) - len(_PREAMBLE) - 1 if place else -1
    file, line = clean.origins[index] if 0 <= index < len(clean.origins) else (master, None)
    text = " ".join(re.sub(r'\[file: "[^\n]*", line: \d+\]', "", message).split()).rstrip(".")
    return InputProblem(file=str(file), line=line, reason=f"OpenDSS says: {text}", fix="Correct the model there.")
