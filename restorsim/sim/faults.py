"""The life of a fault: trip, isolation, reclosing and repair."""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise

import numpy as np

from restorsim.control.interface import Command, KnownFault
from restorsim.control.interlock import faulted_blocks, refuse_closing
from restorsim.network.graphs import components
from restorsim.scenario.trial import DrawnFault
from restorsim.sim.clock import Process
from restorsim.sim.world import World


class Protection:
    def __init__(self, world: World) -> None:
        self._world, self._network = world, world.network
        self._tripped: list[str] = []
        """Devices that are open and will reclose when they can."""

    def fault(self, drawn: DrawnFault) -> Process:
        world, clock = self._world, self._world.clock
        yield clock.at(drawn.at_minutes)
        fault = KnownFault(drawn.element, drawn.isolate, clock.minutes, clock.minutes + drawn.expected_repair_minutes)
        world.faults.append(fault)
        world.report("fault", fault.element)
        self._trip(fault)
        isolation_minutes = min(drawn.isolation_minutes, drawn.repair_minutes)
        if isolation_minutes:
            unlocated = replace(fault, suspect_buses=self._area_around(fault))
            world.faults[world.faults.index(fault)] = unlocated
            world.solve_soon(f"fault on {fault.element}", "fault")
            yield clock.after(isolation_minutes)
            world.faults[world.faults.index(unlocated)] = fault
        self._isolate(fault)
        world.solve_soon(f"isolation of {fault.element}", "fault")
        if drawn.repair_minutes < np.inf:
            yield clock.at(fault.at_minutes + drawn.repair_minutes)
            world.faults.remove(fault)
            world.report("repair", fault.element)

    def _operate(self, action: str, element: str, reason: str) -> None:
        self._world.carry_out(Command("open" if action == "open" else "close", element), "protection", reason)

    def _trip(self, fault: KnownFault) -> None:
        """A faulted tie, or a fault in a mesh, is fed from more than one side, and each side trips."""
        plant, faulted = self._world.plant, self._network.branch[fault.element]
        if plant.supply.fed_from(fault.element) in faulted.device_terminals:
            self._operate("open", fault.element, "trip")
        # A fuse on a transformer lies within a block, so the way to the source is first traced with blocks cut there.
        for cuts in (self._network.protected_in_blocks - {fault.element}, frozenset[str]()):
            while (bus := self._live_bus(fault, cuts)) is not None:
                for device in self._device_above(bus, fault, cuts):
                    self._operate("open", device, "trip")
                    self._tripped.append(device)

    def _live_bus(self, fault: KnownFault, cuts: frozenset[str]) -> int | None:
        """A bus that has supply in a faulted block, with the blocks also cut at these elements."""
        network, plant = self._network, self._world.plant
        of_bus = network.blocks(plant.open_elements | cuts).of_bus[:-1]
        for block in sorted(faulted_blocks(network, plant.open_elements | cuts, [fault])):
            if len(buses := np.flatnonzero(plant.supply.bus_live & (of_bus == block))):
                return int(buses[0])
        return None

    def _device_above(self, bus: int, fault: KnownFault, cuts: frozenset[str]) -> list[str]:
        """The nearest protective device toward the source, else the nearest switch, else the source itself."""
        network, plant = self._network, self._world.plant
        blocks = network.blocks(plant.open_elements | cuts)
        faulted = faulted_blocks(network, plant.open_elements | cuts, [fault]) if fault.isolate == "block" else set()
        failed = {known.element for known in self._world.faults if network.branch[known.element].kind != "source"}
        crossings = []
        for lower, upper in pairwise(blocks.of_bus[plant.supply.path_to_source(bus)].tolist()):
            if lower != upper and upper not in faulted:
                links = dict.fromkeys(link.name for link in blocks.links_at[lower] if upper in link.blocks)
                crossings.append([name for name in links if name not in plant.open_elements and name not in failed])
        protective = [names for names in crossings if any(network.branch[name].is_protective for name in names)]
        return next(names for names in (*protective, *crossings) if names)

    def _area_around(self, fault: KnownFault) -> frozenset[int]:
        """The buses still joined to a fault after its trip."""
        network, opened = self._network, self._world.plant.open_elements
        links = network.wiring.links
        area = components(len(network.buses) + 1, links[network.closed(opened)[links[:, 2]], :2])
        faulted = np.isin(network.blocks(opened).of_bus, list(faulted_blocks(network, opened, [fault])))
        return frozenset(np.flatnonzero(np.isin(area, area[faulted])).tolist())

    def _isolate(self, fault: KnownFault) -> None:
        world, network, plant = self._world, self._network, self._world.plant
        if network.branch[fault.element].is_protective and fault.element not in plant.open_elements:
            self._operate("open", fault.element, "isolate")
        if fault.isolate == "element":
            around = [fault.element]
        else:
            blocks, faulted = network.blocks(plant.open_elements), faulted_blocks(network, plant.open_elements, [fault])
            around = [link.name for link in blocks.links if (link.blocks[0] in faulted) != (link.blocks[1] in faulted)]
            # A switch that has failed itself cannot be opened; the fault on it has taken out the block beyond.
            around = [name for name in around if name == fault.element or not self._has_failed(name)]
        for element in around:
            if element not in plant.open_elements:
                self._operate("open", element, "isolate")
        self._tripped = [device for device in self._tripped if device in plant.open_elements and device not in around]
        for device in list(self._tripped):
            if not self._has_failed(device) and not self._cannot_reclose(device):
                self._operate("close", device, "reclose")
                self._tripped.remove(device)
        suspect = [bus for other in world.faults for bus in other.suspect_buses]
        if not suspect:
            self._tripped.clear()
        in_faulted_block = np.isin(
            network.blocks(plant.open_elements).of_load,
            list(faulted_blocks(network, plant.open_elements, world.faults)),
        )
        world.customers.blame_faults(
            in_faulted_block, undecided=np.isin(network.shunts.bus[: len(network.loads)], suspect)
        )

    def _has_failed(self, element: str) -> bool:
        return any(fault.element == element for fault in self._world.faults)

    def _cannot_reclose(self, device: str) -> bool:
        return bool(refuse_closing(self._network, self._world.plant.open_elements, self._world.faults, device))
