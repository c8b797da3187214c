"""The switches, reclosers and fuses that `network.add_devices` puts into a model, each as a short line of its own."""

from __future__ import annotations

import re
from dataclasses import dataclass, field

from restorsim.errors import InputProblem
from restorsim.network.topology.network import Network
from restorsim.plant.opendss.engine import Engine
from restorsim.plant.opendss.queries import Speller, bus_of
from restorsim.plant.opendss.syntax import quoted
from restorsim.plant.reading.switches import PROTECTIVE_KINDS, Switches
from restorsim.scenario.checking import raise_if_any
from restorsim.scenario.feeder_spec import FeederSpec
from restorsim.scenario.names import line_names

BY_HAND = ("manual_switch", "fuse")
_SHORT_LINE = "switch=yes r1=0.001 r0=0.001 x1=0 x0=0 c1=0 c0=0 length=0.001 normamps=0 emergamps=0 faultrate=0"


@dataclass
class AddedDevices:
    kinds: dict[str, str] = field(default_factory=dict)
    """By the full name of each device's own line."""
    bases_kv: dict[str, float] = field(default_factory=dict)
    """Of the bus between each device and its line."""
    commands: list[str] = field(default_factory=list)

    def manual(self, listed: frozenset[str]) -> frozenset[str]:
        """The manual switches. A new device's kind decides, whatever `network.manual` and `remote` match."""
        return listed.difference(self.kinds).union(name for name, kind in self.kinds.items() if kind in BY_HAND)


def device_name(kind: str, line: str) -> str:
    return f"Line.{kind}_" + re.sub(r"[^\w-]", "_", line.partition(".")[2])


def add_devices(
    engine: Engine, spell: Speller, switches: Switches, feeder: FeederSpec, network: Network
) -> AddedDevices:
    """Each line keeps its name, its length and its rate, and starts at a new bus just behind its device."""
    added = AddedDevices()
    problems: list[InputProblem] = []
    lines = line_names(network, problems)
    equipped = set[str]()
    bus_commands = []
    for entry in feeder.entries("add_devices"):
        if (line := lines.one(entry.at("line"))) is None:
            continue
        kind = entry.value.kind
        name = device_name(kind, line)
        new_bus = name.partition(".")[2].lower()
        inlet = network.normal_supply.fed_from(line)
        if inlet is None:
            problems.append(entry.at("line").problem("is open or dead, so it has no source end", "Choose another."))
            continue
        is_taken = name in added.kinds or new_bus in network.bus_index or engine.Circuit.SetActiveElement(name) >= 0
        if line in equipped or is_taken:
            problems.append(entry.at("line").problem("already has a new device", "Keep one for each line."))
            continue
        equipped.add(line)
        added.kinds[name] = kind
        added.commands += _insertion(engine, name, line, inlet, new_bus)
        bus = network.buses[network.branch[line].buses[inlet]]
        added.bases_kv[new_bus] = bus.base_ll_kv
        bus_commands.append(f"SetkVBase bus={new_bus} kVLL={bus.base_ll_kv:.12g}")
        if bus.xy:
            bus_commands.append(f"SetBusXY bus={new_bus} x={bus.xy[0]!r} y={bus.xy[1]!r}")
        spell.learn(name)
        switches.names.add(name)
        if device := PROTECTIVE_KINDS.get(kind.capitalize()):
            switches.devices[name] = device
            switches.device_terminals[name] = {0}
    raise_if_any(problems)
    if added.kinds:
        added.commands += ["MakeBusList", *bus_commands]
    return added


def _insertion(engine: Engine, name: str, line: str, inlet: int, new_bus: str) -> list[str]:
    """A conductor that is grounded at the line's inlet stays so, and does not pass through the device."""
    engine.Circuit.SetActiveElement(line)
    old_bus = bus_of(engine.CktElement.BusNames()[inlet])
    numbers = [str(number) for number in engine.CktElement.NodeOrder().reshape(2, -1)[inlet].tolist()]
    switched = [number for number in dict.fromkeys(numbers) if number != "0"]
    upper, lower = (quoted(".".join([bus, *switched])) for bus in (old_bus, new_bus))
    return [
        f"New {name} phases={len(switched)} bus1={upper} bus2={lower} {_SHORT_LINE}",
        f"Edit {quoted(line)} bus{inlet + 1}={quoted('.'.join([new_bus, *numbers]))}",
    ]
