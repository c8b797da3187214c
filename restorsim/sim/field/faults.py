"""The life of a fault: trip, isolation, reclosing and repair."""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from restorsim.control.interface import Action, Command, KnownFault
from restorsim.control.interface.interlock import faulted_blocks, refuse_closing
from restorsim.network.data.graphs import components, edge_array
from restorsim.network.topology.supply import Supply
from restorsim.scenario.trial import DrawnFault
from restorsim.sim.clock import Process
from restorsim.sim.field.crews import Crews
from restorsim.sim.field.isolation import points_of_isolation, with_dead_switching
from restorsim.sim.world import World


class _Reclosing(NamedTuple):
    from_minutes: float
    fed_buses: list[int]
    """Where an isolating switch led to before the fault. If a tie has brought supply there, it stays open."""


class Protection:
    def __init__(self, world: World, crews: Crews | None) -> None:
        self._world = world
        self._network = world.network
        self._crews = crews
        self._to_reclose: dict[str, _Reclosing] = {}
        """Devices that have tripped, and remote switches that isolate more than manual ones will."""

    def fault(self, number: int, drawn: DrawnFault) -> Process:
        world = self._world
        clock = world.clock
        yield clock.awaited(drawn.at_minutes)
        now = clock.minutes
        fed = world.plant.supply
        fault = KnownFault(
            drawn.element, drawn.isolate, now, np.inf if self._crews else now + drawn.expected_repair_minutes
        )
        world.known_faults[number] = fault
        world.report("fault", fault.element)
        repaired = self._crews.repair(drawn) if self._crews else clock.awaited(now + drawn.repair_minutes)
        manual_at = now if world.has_staff_on_site else now + world.trial.manual_minutes
        if world.waiting_switches and world.manual_at_minutes == np.inf:
            world.manual_at_minutes = now + world.briefing.distributions.manual_minutes.mean
            clock.start(self._reach_manual_switches(manual_at))
        tripped = self._trip(fault)
        for device in tripped:
            self._to_reclose[device] = _Reclosing(manual_at if device in self._network.manual else now, [])
        if drawn.isolation_minutes and drawn.repair_minutes:
            self._suspect(number, self._area_around(fault))
            world.solve_soon(f"fault on {fault.element}", "fault")
            yield clock.awaited(now + drawn.isolation_minutes) | repaired
        waits = bool(self._network.manual) and manual_at > clock.minutes
        self._isolate(number, self._beyond_remote_control(fault) if waits else frozenset(), manual_at, fed)
        world.solve_soon(f"isolation of {fault.element}", "fault")
        if waits:
            yield clock.awaited(manual_at) | repaired
            if not repaired.processed:
                self._isolate(number, frozenset(), manual_at, fed)
                world.solve_soon(f"isolation of {fault.element} by hand", "fault")
        yield repaired
        world.before_repair()
        if world.known_faults.pop(number).suspect_buses:
            self._blame_faults()
        # Whoever repairs a fault can also close what it blew.
        world.waiting_switches -= {fault.element, *tripped}
        world.operations_left = np.inf
        world.report("repair", fault.element)

    def _reach_manual_switches(self, minutes: float) -> Process:
        yield self._world.clock.awaited(minutes)
        self._world.waiting_switches = frozenset()

    def _suspect(self, number: int, buses: frozenset[int]) -> KnownFault:
        faults = self._world.known_faults
        faults[number] = replace(faults[number], suspect_buses=buses)
        return faults[number]

    def _reclose_later(self, minutes: float, name: str, fed: Supply) -> None:
        buses = self._network.branch[name].buses
        inlet = fed.fed_from(name)
        if inlet is not None:
            fed_buses = [bus for end, bus in enumerate(buses) if end != inlet] or list(buses)
            self._to_reclose[name] = _Reclosing(minutes, fed_buses)

    def _operate(self, action: Action, element: str, reason: str, fault: KnownFault) -> None:
        for command, why in with_dead_switching(self._world, [Command(action, element)], reason):
            self._world.operations.carry_out(command, "protection", why, fault.element)

    def _trip(self, fault: KnownFault) -> list[str]:
        """A faulted tie, or a fault in a mesh, is fed from more than one side, and each side trips."""
        plant = self._world.plant
        faulted = self._network.branch[fault.element]
        tripped = list[str]()
        if plant.supply.fed_from(fault.element) in faulted.device_terminals:
            self._operate("open", fault.element, "trip", fault)
        # A fuse on a transformer lies within a block, so the way to the source is first traced with blocks cut there.
        for cuts in (self._network.protected_in_blocks - {fault.element}, frozenset[str]()):
            while (bus := self._live_bus(fault, cuts)) is not None:
                for device in self._device_above(bus, fault, cuts):
                    self._operate("open", device, "trip", fault)
                    tripped.append(device)
        return tripped

    def _live_bus(self, fault: KnownFault, cuts: frozenset[str]) -> int | None:
        """A bus that has supply in a faulted block, with the blocks also cut at these elements."""
        network = self._network
        plant = self._world.plant
        of_bus = network.blocks(plant.open_elements | cuts).of_bus[:-1]
        for block in sorted(faulted_blocks(network, plant.open_elements | cuts, [fault])):
            if len(buses := np.flatnonzero(plant.supply.bus_live & (of_bus == block))):
                return int(buses[0])
        return None

    def _device_above(self, bus: int, fault: KnownFault, cuts: frozenset[str]) -> list[str]:
        """The nearest protective device toward the source, else a remote load-break switch, else the source."""
        network = self._network
        plant = self._world.plant
        blocks = network.blocks(plant.open_elements | cuts)
        faulted = faulted_blocks(network, plant.open_elements | cuts, [fault]) if fault.isolate == "block" else set()
        failed = {known.element for known in self._world.faults if network.branch[known.element].kind != "source"}
        crossings = []
        for lower, upper in pairwise(blocks.of_bus[plant.supply.path_to_source(bus)].tolist()):
            if lower != upper and upper not in faulted:
                links = dict.fromkeys(link.name for link in blocks.links_at[lower] if upper in link.blocks)
                crossings.append([name for name in links if name not in plant.open_elements and name not in failed])
        protective = [names for names in crossings if any(network.branch[name].is_protective for name in names)]
        remote_breaks = filter((network.manual | network.disconnects).isdisjoint, crossings)
        return next(names for names in (*protective, *remote_breaks) if names)

    def _area_around(self, fault: KnownFault) -> frozenset[int]:
        """The buses still joined to a fault after its trip."""
        network = self._network
        opened = self._world.plant.open_elements
        area = network.area_of_bus(opened)
        faulted = np.isin(network.blocks(opened).of_bus, list(faulted_blocks(network, opened, [fault])))
        return frozenset(np.flatnonzero(np.isin(area, area[faulted])).tolist())

    def _beyond_remote_control(self, fault: KnownFault) -> frozenset[int]:
        """The buses that remote switches cannot part from a fault; none if its isolation needs no manual switch."""
        network = self._network
        opened = self._world.plant.open_elements
        blocks = network.blocks(opened)
        element = network.branch[fault.element]
        faulted = faulted_blocks(network, opened, [fault])
        by_hand = [link for link in blocks.links if link.name in network.manual and link.name not in opened]
        if fault.isolate == "element" and element.name in network.boundaries:
            needs_a_visit = any(link.name == element.name for link in by_hand)
        else:
            needs_a_visit = any(faulted & {*link.blocks} for link in by_hand)
        failed = [link for link in blocks.links if link.name not in opened and self._has_failed(link.name)]
        joins = [link.blocks for link in (*by_hand, *failed) if blocks.grid not in link.blocks]
        area = components(blocks.count + 1, edge_array(joins))
        inside = np.isin(area, area[list(faulted)])[blocks.of_bus[:-1]]
        return frozenset(np.flatnonzero(inside & needs_a_visit).tolist())

    def _isolate(self, number: int, wider_buses: frozenset[int], manual_at: float, fed: Supply) -> None:
        """Open round a fault or, until manual switches narrow them down, round these buses. Then reclose."""
        network = self._network
        plant = self._world.plant
        fault = self._suspect(number, wider_buses)
        if network.branch[fault.element].is_protective and fault.element not in plant.open_elements:
            self._operate("open", fault.element, "isolate", fault)
        if fault.isolate == "element" and not wider_buses:
            around = [fault.element]
        else:
            failed = {known.element for known in self._world.faults}
            around = points_of_isolation(network, plant.open_elements, fault, failed)
        for element in around:
            if element not in plant.open_elements:
                self._operate("open", element, "isolate", fault)
                if wider_buses:
                    self._reclose_later(manual_at, element, fed)
            if not wider_buses:
                self._to_reclose.pop(element, None)
        self._reclose(fault)
        self._blame_faults()

    def _reclose(self, fault: KnownFault) -> None:
        """Those inside a dead area go first, so that its load comes back at once."""
        world = self._world
        plant = world.plant
        due = [name for name, one in self._to_reclose.items() if one.from_minutes <= world.clock.minutes + 1e-4]

        def turn(name: str) -> tuple[bool, bool]:
            is_beside_supply = bool(plant.supply.bus_live[list(self._network.branch[name].buses)].any())
            return is_beside_supply, name not in self._network.disconnects

        for name in sorted(due, key=turn):
            if name not in plant.open_elements or plant.supply.bus_live[self._to_reclose[name].fed_buses].any():
                del self._to_reclose[name]
            elif not self._has_failed(name) and not self._cannot_reclose(name):
                self._operate("close", name, "reclose", fault)
                del self._to_reclose[name]
        if not any(fault.suspect_buses for fault in world.faults):
            self._to_reclose = {name: one for name, one in self._to_reclose.items() if name not in due}

    def _blame_faults(self) -> None:
        world = self._world
        network = self._network
        opened = world.plant.open_elements
        suspect = [bus for fault in world.faults for bus in fault.suspect_buses]
        in_faulted_block = np.isin(network.blocks(opened).of_load, list(faulted_blocks(network, opened, world.faults)))
        world.customers.blame_faults(
            in_faulted_block, undecided=np.isin(network.shunts.bus[: len(network.loads)], suspect)
        )

    def _has_failed(self, element: str) -> bool:
        return any(fault.element == element for fault in self._world.faults)

    def _cannot_reclose(self, device: str) -> bool:
        return bool(refuse_closing(self._network, self._world.plant.open_elements, self._world.faults, device))
