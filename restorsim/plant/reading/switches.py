"""Finding a model's switches in all their forms, and the commands that make them plain lines to open and close."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

import numpy as np

from restorsim.errors import InputError, InputProblem, some_of
from restorsim.network.data.elements import MOMENTARY_MINUTES, Device
from restorsim.network.topology.network import Network
from restorsim.notes import element_note
from restorsim.plant.opendss.engine import Engine
from restorsim.plant.opendss.queries import (
    Speller,
    bus_of,
    each,
    enabled_of,
    is_in_series,
    node_numbers_of,
    numbers_in,
    property_of,
)
from restorsim.plant.opendss.syntax import quoted
from restorsim.plant.reading.equipment_keys import stated_equipment
from restorsim.scenario.checking import raise_if_any
from restorsim.scenario.document import Written
from restorsim.scenario.feeder_spec import FeederSpec
from restorsim.scenario.names import NameIndex

_SWITCH_NAME = re.compile(r"^sw|[_\-]sw($|[_\-\d])|switch|breaker|recloser|^tie", re.I)
_DUMMY_BUS = re.compile(r"(.+?)[_\-]?open", re.I)
_MOST_SWITCH_OHMS = 0.01
_SPARE_NODES = 100
_SECONDS_PER_MINUTE = 60
TRANSFORMER_KINDS = ("Transformer", "AutoTrans")
PROTECTIVE_KINDS: dict[str, Device] = {"Fuse": "fuse", "Relay": "relay", "Recloser": "recloser"}
_DEVICE_OF_KIND: dict[str, Device] = {"fuse": "fuse", "breaker": "relay", "recloser": "recloser"}


@dataclass
class Switches:
    """Full names of what was found, and the commands that leave every switch enabled, closed and uncontrolled."""

    names: set[str] = field(default_factory=set)
    devices: dict[str, Device] = field(default_factory=dict)
    device_terminals: dict[str, set[int]] = field(default_factory=dict)
    """Counted from 0. A breaker that only the feeder's keys name has none yet."""
    recloses: dict[str, bool] = field(default_factory=dict)
    """For each element with a recloser or relay of the model's, whether any of them recloses."""
    normally_open: set[str] = field(default_factory=set)
    locked: set[str] = field(default_factory=set)
    """The lines of each SwtControl with `Lock=yes`, and those that the feeder's keys lock."""
    open_conductors: dict[str, list[int]] = field(default_factory=dict)
    """For each line that is open on only some phases, those conductors, from 0."""
    stated_kinds: dict[str, str] = field(default_factory=dict)
    stated_controls: dict[str, str] = field(default_factory=dict)
    """Both as `network.equipment` has them."""
    commands: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def find_switches(engine: Engine, spell: Speller, feeder: FeederSpec) -> Switches:
    found = Switches()
    _find_devices(engine, spell, found)
    problems: list[InputProblem] = []
    lines = NameIndex((spell(f"Line.{name}") for name in each(engine.Lines)), "line", problems)
    ties = lines.matching(feeder.entries("ties"))
    breakers = lines.matching(feeder.entries("protection"))
    listed = lines.matching(feeder.entries("switches"))
    found.names.update(listed, ties, breakers)
    found.locked.difference_update(listed, ties)
    found.devices = dict.fromkeys(breakers, PROTECTIVE_KINDS["Relay"]) | found.devices
    found.normally_open.update(ties)
    _add_fuses(engine, spell, feeder, found, problems)
    _find_lines(engine, spell, found)
    engine.Text.Command("MakeBusList")
    _rejoin_dummy_buses(engine, found)
    for tie in feeder.entries("add_ties"):
        _add_tie(engine, spell, tie, found, problems)
    _set_stated_kinds(engine, spell, feeder, found)
    operable = sorted({*found.names, *found.devices})
    found.stated_controls = stated_equipment(feeder, "control", operable, "switch")
    found.locked.difference_update(found.stated_controls)
    if found.locked:
        found.notes.append(
            f"Switches with Lock=yes are not operated: {some_of(sorted(found.locked))}. "
            "To unlock one, list it under `switches`."
        )
    found.locked.update(NameIndex(sorted(found.names), "switch", problems).matching(feeder.entries("locked")))
    raise_if_any(problems)
    found.locked.difference_update(found.stated_controls)
    found.locked.update(name for name in found.names if found.stated_controls.get(name) == "locked")
    # No one may open a switch that is locked closed, so it is a plain line, and faults are isolated further out.
    found.names -= found.locked - found.normally_open
    return found


def _set_stated_kinds(engine: Engine, spell: Speller, feeder: FeederSpec, found: Switches) -> None:
    """A tie keeps any device that it has, and stays open as any kind but `switch`."""
    if not feeder.entries("equipment"):
        return
    names = {spell(name) for kind in ("Line", *TRANSFORMER_KINDS) for name in enabled_of(engine, kind)}
    found.stated_kinds = stated_equipment(feeder, "kind", sorted(names | found.names), "line or transformer")
    for name, kind in found.stated_kinds.items():
        if name.startswith("Line."):
            found.names.add(name)
        elif kind not in _DEVICE_OF_KIND:
            reason = f"is no line, so it cannot be a {kind}"
            fix = "Make it a breaker, recloser or fuse, or choose a line beside it."
            raise InputError(InputProblem(key="network.equipment", value=name, reason=reason, fix=fix))
        if kind == "tie":
            found.normally_open.add(name)
            found.open_conductors.pop(name, None)
            continue
        found.recloses.pop(name, None)
        if kind in _DEVICE_OF_KIND:
            found.devices[name] = _DEVICE_OF_KIND[kind]
            if kind == "fuse" or name not in found.names:
                found.device_terminals.setdefault(name, {0})
            continue
        found.devices.pop(name, None)
        found.device_terminals.pop(name, None)
        if kind == "switch" and name not in found.open_conductors:
            found.normally_open.discard(name)


def _stated_as(stated: dict[str, str], word: str) -> list[str]:
    return [name for name, value in stated.items() if value == word]


def _add_fuses(
    engine: Engine, spell: Speller, feeder: FeederSpec, found: Switches, problems: list[InputProblem]
) -> None:
    if entries := feeder.entries("fuses"):
        names = [spell(name) for kind in ("Line", *TRANSFORMER_KINDS) for name in enabled_of(engine, kind)]
        for name in NameIndex(names, "line or transformer", problems).matching(entries):
            found.devices.setdefault(name, "fuse")
            found.device_terminals.setdefault(name, {0})
            if name.startswith("Line."):
                found.names.add(name)


def manual_switches(feeder: FeederSpec, network: Network, switches: Switches) -> frozenset[str]:
    problems: list[InputProblem] = []
    operable = [branch for branch in network.branches if branch.is_switch or branch.is_protective]
    operable_names = [branch.name for branch in operable]
    names = NameIndex([*operable_names, *sorted(network.locked.difference(operable_names))], "switch", problems)
    groups = {"none": [], "all": operable, "fuses": [branch for branch in operable if branch.device == "fuse"]}

    def listed(key: str) -> frozenset[str]:
        entries = feeder.entries(key)
        in_groups = {branch.name for entry in entries for branch in groups.get(entry.value.lower(), ())}
        named = in_groups.union(names.matching(entry for entry in entries if entry.value.lower() not in groups))
        return network.with_all_poles(named)

    def stated(control: str) -> frozenset[str]:
        return network.with_all_poles(_stated_as(switches.stated_controls, control))

    manual = ((listed("manual") - listed("remote")) | stated("manual")) - stated("remote")
    raise_if_any(problems)
    return frozenset(manual.intersection(operable_names) - network.locked_open)


def disconnects_of(feeder: FeederSpec, network: Network, switches: Switches) -> frozenset[str]:
    problems: list[InputProblem] = []
    names = NameIndex(sorted({*network.switches, *network.locked}), "switch", problems)
    found = set(_stated_as(switches.stated_kinds, "disconnect"))
    of_another_kind = {name for name, kind in switches.stated_kinds.items() if kind != "tie"}
    for entry in feeder.entries("disconnects"):
        matches = [name for name in names.matching([entry]) if name not in of_another_kind]
        found.update(matches)
        if devices := [name for name in matches if name in network.branch and network.branch[name].is_protective]:
            reason = f"names what has a protective device, and so breaks current: {some_of(devices)}"
            problems.append(entry.problem(reason, "List only switches with no fuse, recloser or relay."))
    raise_if_any(problems)
    return network.with_all_poles(found.intersection(network.switches))


def _find_devices(engine: Engine, spell: Speller, found: Switches) -> None:
    """The state of a line is read from the line. What its device says may have been overruled since."""
    for kind in ("SwtControl", *PROTECTIVE_KINDS):
        if names := list(enabled_of(engine, kind)):
            found.commands.append(f"Disable {kind}.*")
        for name in names:
            engine.Circuit.SetActiveElement(name)
            element = spell(property_of(engine, "SwitchedObj"))
            terminal = int(property_of(engine, "SwitchedTerm"))
            says_open = "clos" not in property_of(engine, "State").lower()
            is_locked = kind == "SwtControl" and property_of(engine, "Lock").lower().startswith("y")
            if kind in ("Relay", "Recloser"):
                found.recloses[element] = found.recloses.get(element, False) or _recloses(engine)
            engine.Circuit.SetActiveElement(element)
            if element.startswith("Line."):
                found.names.add(element)
                if is_locked:
                    found.locked.add(element)
            elif kind not in PROTECTIVE_KINDS or not is_in_series(engine):
                text = f"{spell(name)} is on {element}, which is no line, so it is not operated."
                found.notes.append(element_note(text, spell(name), "devices are on no line, so they are not operated"))
                continue
            if says_open and engine.CktElement.Enabled() and not engine.CktElement.IsOpen(terminal, 0):
                text = f"{spell(name)} is set open, but {element} is closed in OpenDSS, and so here."
                of_many = "devices are set open, but what they switch is closed in OpenDSS, and so here"
                found.notes.append(element_note(text, spell(name), of_many))
            if kind in PROTECTIVE_KINDS:
                found.devices[element] = PROTECTIVE_KINDS[kind]
                found.device_terminals.setdefault(element, set()).add(terminal - 1)


def _recloses(engine: Engine) -> bool:
    """Whether the active device first recloses within a momentary interruption. One with `Shots=1` has no interval."""
    interval_seconds = numbers_in(property_of(engine, "RecloseIntervals").replace("NONE", ""))
    return bool(interval_seconds) and interval_seconds[0] <= MOMENTARY_MINUTES * _SECONDS_PER_MINUTE


def _find_lines(engine: Engine, spell: Speller, found: Switches) -> None:
    element = engine.CktElement
    by_name = []
    for short_name in each(engine.Lines):
        name = spell(f"Line.{short_name}")
        if engine.Lines.IsSwitch():
            found.names.add(name)
        elif name not in found.names and _SWITCH_NAME.search(short_name) and has_tiny_impedance(engine):
            found.names.add(name)
            by_name.append(name)
        if not element.Enabled():
            if name not in found.names:
                continue
            found.normally_open.add(name)
            found.commands.append(f"Edit {quoted(name)} enabled=yes")
        if element.IsOpen(1, 0) or element.IsOpen(2, 0):
            conductors = range(element.NumPhases())
            opened = [one for one in conductors if element.IsOpen(1, one + 1) or element.IsOpen(2, one + 1)]
            if len(opened) < len(conductors) and name not in found.normally_open:
                found.open_conductors[name] = opened
            found.names.add(name)
            found.normally_open.add(name)
            found.commands += [f"Close {quoted(name)} {terminal}" for terminal in (1, 2)]
    if by_name:
        found.notes.append(f"Taken as switches for their names and tiny impedance: {some_of(by_name)}.")


def part_open_conductors(engine: Engine, network: Network, switches: Switches, notes: list[str]) -> list[str]:
    """A line that is open on only some phases is a tie, unless its other phases are all that feeds what lies beyond.

    Then it is a closed switch, and the commands returned move its open conductors to spare nodes.
    """
    commands = []
    for name, conductors in switches.open_conductors.items():
        if network.normal_supply.bus_live[list(network.branch[name].buses)].all():
            text = f"{name} is open on only some phases; it is taken as open on all."
            notes.append(element_note(text, name, "lines are open on only some phases, and are taken as open on all"))
            continue
        text = f"{name} is open on only some phases, which stay open."
        notes.append(element_note(text, name, "lines are open on only some phases, which stay open"))
        switches.normally_open.remove(name)
        engine.Circuit.SetActiveElement(name)
        ends = engine.CktElement.BusNames()
        numbers = engine.CktElement.NodeOrder().reshape(2, -1)
        for terminal, (end, own) in enumerate(zip(ends, numbers, strict=True), start=1):
            own[conductors] = max(node_numbers_of(engine, bus_of(end))) + _SPARE_NODES + np.arange(len(conductors))
            commands.append(f"Edit {quoted(name)} bus{terminal}={quoted('.'.join([bus_of(end), *map(str, own)]))}")
    return commands


def has_tiny_impedance(engine: Engine) -> bool:
    """Whether the active line has no more than a switch would."""
    lines = engine.Lines
    return abs(complex(lines.RMatrix()[0], lines.XMatrix()[0])) * float(lines.Length()) < _MOST_SWITCH_OHMS


def _rejoin_dummy_buses(engine: Engine, found: Switches) -> None:
    """A line that ends alone on a bus like 300_OPEN is an open tie to bus 300."""
    buses = set(engine.Circuit.AllBusNames())
    for dummy in sorted(buses):
        if not (match := _DUMMY_BUS.fullmatch(dummy)) or match[1] not in buses:
            continue
        engine.Circuit.SetActiveBus(dummy)
        attached = [name for name in (*engine.Bus.AllPDEatBus(), *engine.Bus.AllPCEatBus()) if "." in name]
        known = {name.lower(): name for name in found.names}
        if len(attached) != 1 or attached[0].lower() not in known:
            continue
        name = known[attached[0].lower()]
        engine.Circuit.SetActiveElement(name)
        for terminal, end in enumerate(engine.CktElement.BusNames(), start=1):
            if bus_of(end) == dummy:
                found.commands.append(f"Edit {quoted(name)} bus{terminal}={quoted(match[1] + end[len(dummy) :])}")
        found.normally_open.add(name)
        text = f"{name} ends on the dummy bus {dummy}; it is taken as an open tie to bus {match[1]}."
        of_many = "lines end on a dummy bus, and are taken as open ties"
        found.notes.append(element_note(text, f"{name} to bus {match[1]}", of_many))


def _add_tie(engine: Engine, spell: Speller, tie: Written, found: Switches, problems: list[InputProblem]) -> None:
    name = f"Line.{tie.value.name}"
    if engine.Circuit.SetActiveElement(name) >= 0 or name.lower() in map(str.lower, found.names):
        problems.append(tie.at("name").problem("is already a line of this feeder", "Choose another name."))
        return
    buses = NameIndex(engine.Circuit.AllBusNames(), "bus", problems)
    ends = [end for end in map(buses.one, tie.at("between").items()) if end]
    if len(ends) < 2:
        return
    phases = sorted({1, 2, 3}.intersection(*(node_numbers_of(engine, end) for end in ends)))
    if not phases or ends[0] == ends[1]:
        problems.append(tie.at("between").problem("are not two buses with a phase in common", "Choose other buses."))
        return
    one, other = (quoted(".".join([end, *map(str, phases)])) for end in ends)
    impedance = "r1=0.001 r0=0.001 x1=0 x0=0 c1=0 c0=0 length=0.001"
    found.commands.append(f"New {name} phases={len(phases)} bus1={one} bus2={other} switch=yes {impedance}")
    spell.learn(name)
    found.names.add(name)
    found.normally_open.add(name)
