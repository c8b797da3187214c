"""Carrying one command out in the plant, whoever gives it, with all that follows from it at once."""

from __future__ import annotations

from typing import TYPE_CHECKING

from restorsim.control.interface import METERING, Command
from restorsim.control.interface.interlock import is_to_protection
from restorsim.network.topology.supply import Supply
from restorsim.sim.switching.back_feeding import WHY_NEUTRAL, WHY_RELEASED, BackFedRegulators
from restorsim.sim.switching.setting_effects import effect_of_setting

if TYPE_CHECKING:
    from restorsim.sim.world import World


class Operations:
    def __init__(self, world: World) -> None:
        self._world = world
        self._plant = world.plant
        self._network = world.network
        self._actions = world.actions
        self._back_fed = BackFedRegulators(world.network)
        self._last_command: Command | None = None
        self.before_the_parallel: Supply | None = None
        """The last radial state, for as long as a parallel stands."""

    def carry_out(self, command: Command, by: str, reason: str = "", fault: str = "") -> None:
        """Loads and DER follow at once; the caller decides when to solve."""
        world = self._world
        plant = self._plant
        if is_to_protection(self._network, command):
            world.overcurrent.blocked ^= {command.element}
            self._actions.add(command, by, "done", reason)
            return
        if command.action == "close" and not plant.paralleled:
            self._set_back_fed_regulators(plant.open_elements - {command.element})
        reason = reason or effect_of_setting(world.briefing, plant, command)
        row = self._actions.add(command, by, "done", reason, fault)
        if command.action == "open" and reason != "trip":  # A trip breaks the fault's own current.
            row["amps"] = self._amps_to_break(command.element)

        with world.in_plant():
            self._obey(command)
            row["served_change_kw"] = world.customers.follow(plant.supply, world.clock.minutes, by)
            world.ders.follow_supply(world.customers.served_shares)
        world.mark_changed()
        self._last_command = command

        if command.action == "close" and plant.supply.fed_from(command.element) is None:
            row["amps"] = 0.0
        elif command.action == "close":
            self._actions.await_current(row)
        if not plant.paralleled and command.action not in METERING:
            self._end_any_parallel(command.element)
            self._set_back_fed_regulators(plant.open_elements)
            for release in self._back_fed.to_release(plant.open_elements, plant.controls.manual_taps):
                self._actions.add(release, "field", "done", WHY_RELEASED)

    def _obey(self, command: Command) -> None:
        world = self._world
        if command.action in METERING:
            world.customers.shares[self._network.load_index[command.element]] = command.share
        elif command.action == "dispatch":
            world.resources.orders[self._network.dispatchable[command.element].name] = command.value
        else:
            self._plant.obey(command.action, command.element, command.value)

    def _amps_to_break(self, element: str) -> float:
        """The poles of one switch part together, so the solve before the first holds for all."""
        if self._plant.supply.fed_from(element) is None:
            return 0.0
        is_next_pole = self._last_command and self._network.are_poles(self._last_command.element, element)
        solution = self._world.solution if is_next_pole else self._world.glance()
        return float(solution.readings.amps[self._network.branch_index[element]])

    def _set_back_fed_regulators(self, open_elements: frozenset[str]) -> None:
        for setting in self._back_fed.to_neutral(open_elements, self._plant.controls.manual_taps):
            self._actions.add(setting, "field", "done", WHY_NEUTRAL)

    def begin_parallel(self, element: str, open_afterwards: frozenset[str]) -> None:
        """Just before the close."""
        self.before_the_parallel = self.before_the_parallel or self._plant.supply
        self._set_back_fed_regulators(open_afterwards)
        if self._plant.get_ready_to_parallel(element, open_afterwards):
            self._world.mark_changed()
            self._world.solve(f"regulators went to neutral for {element}", "controller")

    def _end_any_parallel(self, opened: str) -> None:
        before = self.before_the_parallel
        self.before_the_parallel = None
        if before and (moved_kw := self._world.customers.follow_a_closed_transition(before)):
            closed = ", ".join(sorted(before.open_elements - self._plant.open_elements))
            self._world.report("closed_transition", opened, moved_kw, f"moved to {closed} with no break")
