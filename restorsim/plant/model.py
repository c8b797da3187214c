"""A feeder made ready to operate: its private copy, and the network read from it."""

from __future__ import annotations

import shutil
import tempfile
import weakref
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np

from restorsim.errors import InputError, InputProblem, some_of
from restorsim.importing.reading import SUFFIXES
from restorsim.network.data.elements import PowerLimit
from restorsim.network.data.profile import FLAT
from restorsim.network.topology.network import Network
from restorsim.network.topology.placeholders import without_placeholders
from restorsim.notes import merged_notes
from restorsim.plant.opendss.engine import Engine, EngineError, borrow_engine
from restorsim.plant.opendss.queries import Speller, each, enabled_of
from restorsim.plant.opendss.syntax import quoted
from restorsim.plant.operating.batteries import reserve_commands
from restorsim.plant.operating.shape_player import ShapePlayer
from restorsim.plant.preparing.additions import addition_commands, with_resources
from restorsim.plant.preparing.balancing import balancing_commands
from restorsim.plant.preparing.devices import add_devices
from restorsim.plant.preparing.imported import import_model
from restorsim.plant.preparing.inverters import island_sources
from restorsim.plant.preparing.opened import opened_elements
from restorsim.plant.preparing.tie_lines import tie_line_commands
from restorsim.plant.reading.cleaning import CleanModel, clean_model
from restorsim.plant.reading.compiling import ITERATION_LIMITS, compile_model, engine_problem, renew_voltages
from restorsim.plant.reading.dropped_shifts import dropped_shifts_deg
from restorsim.plant.reading.equipment_keys import with_stated_equipment
from restorsim.plant.reading.healthy_state import keep_supplied
from restorsim.plant.reading.network_reader import Reader
from restorsim.plant.reading.option_lists import dropped_notes
from restorsim.plant.reading.pickups import pickups_of, read_pickups
from restorsim.plant.reading.property_lists import REFUSED_CLASSES
from restorsim.plant.reading.property_notes import unplayed_property_notes
from restorsim.plant.reading.seasons import with_seasons
from restorsim.plant.reading.shapes import shape_notes
from restorsim.plant.reading.switches import (
    Switches,
    disconnects_of,
    find_switches,
    manual_switches,
    part_open_conductors,
)
from restorsim.plant.reading.voltage_bases import voltage_bases, with_bases
from restorsim.scenario.checking import raise_if_any
from restorsim.scenario.document import Written
from restorsim.scenario.feeder_spec import FeederSpec
from restorsim.scenario.keys.profile_keys import profile_of
from restorsim.scenario.names import NameIndex, line_names

MASTER = "master.dss"
"""The user's model, cleaned. With the feeder's own keys it gives the same study as the original."""
SETUP = "setup.dss"
"""Loads the master file and makes it ready to operate."""

_SOLVER_SETTINGS = [*ITERATION_LIMITS, "Set Tolerance=0.000001"]


class Model:
    """`files` is the whole private copy; it also lies in a scratch folder for as long as this object lives."""

    def __init__(self, feeder: FeederSpec) -> None:
        self.feeder = feeder
        if feeder.master.suffix.lower() in SUFFIXES:
            clean = import_model(feeder.master, _SOLVER_SETTINGS)
        else:
            clean = clean_model(feeder.master, feeder.copies)
        self.notes = [*clean.notes, *dropped_notes(clean.dropped)]
        """What was assumed or left out in reading the model."""
        self.digests = clean.digests
        self.ignored_commands = dict(clean.dropped)
        self.files: dict[str, bytes] = {}
        self._folder = Path(tempfile.mkdtemp(prefix="restorsim-"))
        weakref.finalize(self, shutil.rmtree, self._folder, ignore_errors=True)
        for name, content in clean.data_files.items():
            self._store(name, content)
        self._setup = [f"Redirect {MASTER}"]
        with ExitStack() as stack:
            engine = stack.enter_context(borrow_engine())
            try:
                compiled = compile_model(engine, clean, feeder.master, self._folder)
                script = compiled.script
                self.notes += compiled.notes
                self._guessed_bases_kv = compiled.guessed_bases_kv
                if clean.coordinates:
                    self._store_lines("coordinates.csv", clean.coordinates)
                    script += ["MakeBusList", "BusCoords coordinates.csv"]
                    engine.Text.Commands(["MakeBusList", f"BusCoords {quoted(str(self._folder / 'coordinates.csv'))}"])
                self._store_lines(MASTER, script)
                self.network = self._prepare(engine, clean)
                self._setup += renew_voltages(engine, compiled.solved_nodes)
            except EngineError as error:
                raise InputError(engine_problem(error, feeder.master, [])) from None
            self._unused = [(engine, weakref.finalize(self, stack.pop_all().close))]
        self._store_lines(SETUP, self._setup)
        self.notes = merged_notes(self.notes)

    def compile_ahead(self) -> None:
        """Have ready the engine that `compiled` will give next."""
        if not self._unused:
            with ExitStack() as stack:
                engine = stack.enter_context(borrow_engine())
                engine.Text.Command(f"Redirect {quoted(str(self._folder / SETUP))}")
                self._unused.append((engine, weakref.finalize(self, stack.pop_all().close)))

    def discard_compiled(self) -> None:
        while self._unused:
            self._unused.pop()[1]()

    @contextmanager
    def compiled(self) -> Iterator[Engine]:
        """An engine that has run `SETUP` and nothing since. The first is the one that the network was read from."""
        self.compile_ahead()
        engine, give_back = self._unused.pop()
        try:
            yield engine
        finally:
            give_back()

    @cached_property
    def shape_player(self) -> ShapePlayer | None:
        """None if nothing follows a shape. It takes an engine of its own, so it is made only when it is asked for."""
        if not any(shunt.has_shape for shunt in (*self.network.loads, *self.network.ders)):
            return None
        return ShapePlayer(self.network, self.compiled())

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
        self.notes += unplayed_property_notes(engine, spell)
        own_pickups = read_pickups(engine, spell)
        switches = find_switches(engine, spell, self.feeder)
        self.notes += switches.notes
        self._apply(engine, [*switches.commands, *_SOLVER_SETTINGS])
        self._apply(engine, self._take_out_of_service(engine, spell))
        self._apply(engine, reserve_commands(engine, spell, self.notes))
        self.notes += shape_notes(engine, spell)
        if int(engine.Solution.ControlMode()) > 0:
            self._apply(engine, ["Set ControlMode=static"])

        def read() -> Network:
            self._apply(engine, ["MakeBusList"])
            engine.Solution.BuildYMatrix(2, True)
            reader = Reader(engine, spell, switches, clean.forgotten)
            network = reader.network(self.feeder.name)
            self.lines_without_unit = reader.lines.lines_without_unit
            self.usual_length_unit = reader.lines.usual_unit
            return network

        network = read()
        if commands := part_open_conductors(engine, network, switches, self.notes):
            self._apply(engine, commands)
            network = read()
        inverters = island_sources(engine, spell, network)
        if inverters.commands:
            self.notes += inverters.notes
            self._apply(engine, inverters.commands)
            network = read()
        network = self._with_voltage_bases(engine, network, clean)
        commands_before = len(self._setup)
        new_ties = self.feeder.entries("add_ties")
        self._apply(engine, tie_line_commands(engine, network, new_ties, self.usual_length_unit, self.notes))
        self.devices = add_devices(engine, spell, switches, self.feeder, network)
        self._apply(engine, self.devices.commands)
        units = self._add_to_model(engine, spell, switches)
        if len(self._setup) > commands_before:
            network = with_bases(read(), {bus.name: bus.base_ll_kv for bus in network.buses} | self.devices.bases_kv)
        network = with_stated_equipment(with_seasons(engine, network, self.notes), self.feeder)
        if network.season_signal:  # The engine's clock stands at hour 0, so its stores would keep that season's target.
            self._apply(engine, ["Set SeasonRating=no"])
        self._apply(engine, [f"Open {quoted(name)} 1" for name in sorted(network.normally_open)])
        if negative := [load.name for load in network.loads if load.kw < 0]:
            self.notes.append(
                f"Negative loads are solved, but count as no load and have no surge: {some_of(negative)}."
            )
        network = self._without_dead_loads(engine, network)
        network, misplaced = without_placeholders(replace(network, locked=frozenset(switches.locked)))
        if misplaced:
            self.notes.append(
                f"Coordinates that can only be placeholders, such as 0,0, are left out: {some_of(misplaced)}."
            )
        network = replace(
            network,
            failure_probabilities=self._failure_probabilities(network),
            power_limits=self._stated_limits(network),
            pickups=pickups_of(network, own_pickups, self.feeder, self.notes),
            trips_on_load=self.feeder.merged().trip_on_load is not False,
            manual=self.devices.manual(manual_switches(self.feeder, network, switches)),
            disconnects=disconnects_of(self.feeder, network, switches),
            dropped_shifts_deg=dropped_shifts_deg(clean.lines, network),
        )
        self.profiles |= {unit.name: FLAT for unit in inverters.units}
        return with_resources(network, units, inverters.units)

    def _with_voltage_bases(self, engine: Engine, network: Network, clean: CleanModel) -> Network:
        listed_kv = (
            [kv for kv in engine.Settings.VoltageBases().tolist() if kv > 0] if clean.lists_voltage_bases else []
        )
        is_stated = clean.lists_voltage_bases or clean.sets_bus_bases
        bases_kv, mended = voltage_bases(network, network.base_ll_kv * is_stated, listed_kv, self._guessed_bases_kv)
        if not is_stated:
            self.notes.append("The model sets no voltage bases; they are taken from its sources and transformers.")
        elif mended:
            names = some_of([f"{network.buses[bus].name} ({bases_kv[bus]:.4g} kV)" for bus in mended])
            self.notes.append(
                f"Voltage bases that are missing, or do not fit the windings that feed them, follow those: {names}."
            )
        found = {bus.name: kv for bus, kv in zip(network.buses, bases_kv.tolist(), strict=True)}
        changed = [network.buses[bus] for bus in np.flatnonzero(~np.isclose(bases_kv, network.base_ll_kv)).tolist()]
        in_engine = [bus.name for bus in changed if bus.node_name() == bus.name]
        self._apply(engine, [f"SetkVBase bus={quoted(name)} kVLL={found[name]:.12g}" for name in in_engine])
        return with_bases(network, found)

    def _add_to_model(self, engine: Engine, spell: Speller, switches: Switches) -> list[Written]:
        """Leave out, balance and add what the feeder's keys ask for. Returns the units that are kept."""
        problems: list[InputProblem] = []
        units = [entry for key in ("grid_forming", "storage", "renewables") for entry in self.feeder.entries(key)]
        names = NameIndex(
            [*sorted(switches.normally_open), *(unit.value.name for unit in units)], "tie or unit", problems
        )
        left_out = set(names.matching(self.feeder.entries("leave_out")))
        raise_if_any(problems)
        units = [unit for unit in units if unit.value.name not in left_out]
        if self.feeder.merged().balanced:
            self._apply(engine, [*balancing_commands(engine, str(self.feeder.master)), "MakeBusList"])
        self._apply(engine, addition_commands(engine, spell, switches, [*self.feeder.entries("add_loads"), *units]))
        self._apply(engine, [f"Edit {quoted(name)} enabled=no" for name in sorted(left_out & switches.normally_open)])
        self.profiles = {unit.value.name: profile_of(getattr(unit.value, "profile", None)) for unit in units}
        """What each unit can give over its rating. The network leaves this out, since controllers see that."""
        return units

    def _failure_probabilities(self, network: Network) -> dict[str, float]:
        problems: list[InputProblem] = []
        lines = line_names(network, problems)
        entries = self.feeder.entries("failure_probabilities")
        found = {name: one.value.probability for one in entries for name in lines.matching(one.at("lines").items())}
        raise_if_any(problems)
        return found

    def _refuse_unsupported(self, engine: Engine) -> None:
        found = [name for kind in REFUSED_CLASSES for name in enabled_of(engine, kind)]
        if found:
            reason = "is a kind of element that RestorSim cannot model"
            fix = "Disable it, or use a Transformer, Generator or Load."
            raise InputError(
                *(InputProblem(file=str(self.feeder.master), value=name, reason=reason, fix=fix) for name in found)
            )

    def _take_out_of_service(self, engine: Engine, spell: Speller) -> list[str]:
        """Short circuits belong to fault studies, and an opened element that is no line stays out for good."""
        names = [*enabled_of(engine, "Fault"), *opened_elements(engine, spell, str(self.feeder.master))]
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
        """A load that is cut off is disabled. Setting it to zero instead would leave the matrix singular."""
        supplied = keep_supplied(network)
        self.notes += supplied.notes
        self.loads_on_missing_phases = supplied.on_missing_phases
        """They stay in the circuit, but are not counted."""
        self._apply(engine, [f"Edit {quoted(load.name)} enabled=no" for load in supplied.cut_off])
        return supplied.network
