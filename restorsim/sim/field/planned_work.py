"""The life of a planned outage: its section is isolated on time, whatever the controller has done, and given back."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from itertools import zip_longest

import numpy as np

from restorsim.control.explain import obstacles_by_load
from restorsim.control.interface import Command, Observation, PlannedOutage
from restorsim.control.interface.interlock import needs_solve
from restorsim.control.interface.sequences import by_switch
from restorsim.network.data.elements import Flags
from restorsim.sim.clock import Process
from restorsim.sim.field.isolation import points_of_isolation, with_dead_switching
from restorsim.sim.world import World


class PlannedWork:
    def __init__(self, world: World, look: Callable[[], Observation]) -> None:
        self._world = world
        self._network = world.network
        self._look = look

    def outage(self, number: int, outage: PlannedOutage) -> Process:
        """`number` follows those of the trial's faults."""
        world = self._world
        yield world.clock.awaited(outage.at_minutes)
        world.solve("time passed", "load")
        was_served = world.customers.served
        points = self._points(outage)
        event = world.report("planned_outage", outage.element, detail=f"isolated at {', '.join(points)}")
        self._isolate(outage, points)
        world.known_faults[number] = outage.as_fault()
        cut_off = was_served & ~world.customers.served
        event["kw"] = float(self._network.load_kw @ cut_off)
        world.customers.blame(cut_off, "planned")
        self._list_what_was_not_moved(outage, cut_off)

        yield world.clock.awaited(outage.at_minutes + outage.minutes)
        del world.known_faults[number]
        world.operations_left = math.inf
        world.report("work_done", outage.element)

    def _points(self, outage: PlannedOutage) -> list[str]:
        """An element with a device of its own is opened there, and the section lies behind that."""
        world = self._world
        own = outage.own_devices(self._network)
        failed = {fault.element for fault in world.faults}
        around = points_of_isolation(self._network, world.plant.open_elements | own, outage.as_fault(), failed)
        return list(dict.fromkeys([*own, *around]))

    def _isolate(self, outage: PlannedOutage, points: list[str]) -> None:
        """Switches that can break load go first, and then from the source outward, so that disconnects are dead."""
        world = self._world
        network = self._network
        supply = world.plant.supply

        def turn(name: str) -> tuple[bool, int, list[int], str]:
            depth = min(len(supply.path_to_source(bus)) for bus in network.branch[name].buses)
            return name in network.disconnects, depth, *network.poles_together(name)

        closed = sorted((name for name in points if name not in supply.open_elements), key=turn)
        for poles in by_switch(network, (Command("open", name) for name in closed)):
            steps = with_dead_switching(world, poles, "isolate")
            for (command, reason), following in zip_longest(steps, (command for command, _ in steps[1:])):
                world.operations.carry_out(command, "field", reason, outage.element)
                if needs_solve(network, command, following):
                    world.solve(f"isolation of {outage.element} for work", "fault")

    def _list_what_was_not_moved(self, outage: PlannedOutage, cut_off: Flags) -> None:
        """Each is judged warm, as it would have been moved."""
        world = self._world
        if not cut_off.any():
            return
        obstacles = obstacles_by_load(replace(self._look(), in_transfer=cut_off))
        for load in np.flatnonzero(cut_off).tolist():
            world.log.add(
                "not_moved",
                element=outage.element,
                load=self._network.loads[load].name,
                kw=float(self._network.load_kw[load]),
                customers=float(world.customers.counts[load]),
                cause=obstacles[load]["cause"],
                detail=obstacles[load]["detail"],
            )
