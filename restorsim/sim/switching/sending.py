"""A step's commands on their way through the interlock to the field."""

from __future__ import annotations

from dataclasses import replace

from restorsim.control.interface import SWITCHING, Command, Refusal
from restorsim.control.interface.interlock import Interlock, needs_solve
from restorsim.control.interface.sequences import bound_sequence, switching_in
from restorsim.network.limits.angles import out_of_step
from restorsim.records.tables import FOR_A_DISCONNECT
from restorsim.sim.switching.paralleling import angle_at_the_close, begins_a_parallel, open_once_it_is_over
from restorsim.sim.world import World


class Sending:
    """One step's. A switch that sticks, or a parallel that fails, ends it: the commands after that counted on it."""

    def __init__(self, world: World, refused: list[Refusal]) -> None:
        self.refused = refused
        self._world = world
        self._why_ended = ""
        self._unsolved = ""
        """The last command, if no solve has followed it."""
        self._opened_for_disconnects: set[str] = set()

    def send(self, order: list[Command], is_later: bool) -> None:
        world = self._world
        interlock = Interlock(world.briefing, frozenset(), (), world.customers.shares, (), ())
        for place, command in enumerate(order):
            following = order[place + 1 :] if command.action in SWITCHING else order[place + 1 : place + 2]
            interlock = self._up_to_date(interlock)
            reason = self._refusal(interlock, command, following, is_later)
            if reason:
                self._turn_down(command, "refused", reason)
                interlock = interlock.after_refusing(command, following)
            elif command.element in world.trial.stuck_switches:
                world.known_stuck.add(command.element)
                self._turn_down(command, "failed", "stuck")
                self._why_ended = "follows a switch that stuck"
            else:
                if command.action in SWITCHING:
                    self._get_ready(command, following)
                    interlock = interlock.after(command, following)
                self._carry_out(command, following[0] if following else None)
        self._solve_if_due()
        self._leave_no_loop()

    def _up_to_date(self, interlock: Interlock) -> Interlock:
        world = self._world
        return replace(
            interlock,
            open_elements=world.plant.open_elements,
            faults=world.faults,
            shares=world.customers.shares,
            stuck_switches=world.known_stuck,
            waiting_switches=world.switches_out_of_reach,
            blocked=world.overcurrent.blocked,
            blown_fuses=world.overcurrent.blown_fuses,
            operations_left=world.operations_left,
        )

    def _refusal(self, interlock: Interlock, command: Command, following: list[Command], is_later: bool) -> str:
        puts_supply_back = command.action == "close" and command.element in self._opened_for_disconnects
        if self._why_ended and not puts_supply_back:
            return self._why_ended
        if reason := interlock.refusal(command, following):
            return reason
        if command.after_minutes and not is_later:
            return "comes after the last step"
        if begins_a_parallel(self._world.briefing, self._world.plant, command):
            reason = self._synchronism_check([command, *following])
        if reason:
            self._why_ended = "follows a parallel that could not be made"
        return reason

    def _synchronism_check(self, commands: list[Command]) -> str:
        world = self._world
        self._solve_if_due()
        angle_deg = angle_at_the_close(world.plant, world.solution.volts, commands)
        return out_of_step(angle_deg, world.briefing.switching_rules.max_tie_angle_deg)

    def _get_ready(self, command: Command, following: list[Command]) -> None:
        world = self._world
        network = world.network
        commands = [command, *following]
        if begins_a_parallel(world.briefing, world.plant, command):
            world.operations.begin_parallel(command.element, open_once_it_is_over(world.plant, commands))
        elif command.action == "open" and network.disconnects:
            sequence = bound_sequence(network, world.plant.open_elements, switching_in(network, commands))
            if Command("close", command.element) in sequence:
                self._opened_for_disconnects.add(command.element)

    def _carry_out(self, command: Command, following: Command | None) -> None:
        world = self._world
        reason = FOR_A_DISCONNECT if command.element in self._opened_for_disconnects else ""
        world.operations.carry_out(command, "controller", reason)
        if command.action == "close":
            self._opened_for_disconnects.discard(command.element)
        self._unsolved = str(command)
        if command.action in SWITCHING:
            world.operations_left -= 1
        if needs_solve(world.network, command, following):
            was_parallel = bool(world.plant.paralleled)
            open_elements = world.plant.open_elements
            self._solve_if_due()
            if was_parallel and world.plant.open_elements != open_elements:
                self._why_ended = "follows a parallel in which a device tripped"

    def _solve_if_due(self) -> None:
        if self._unsolved:
            self._world.solve(self._unsolved, "controller")
            self._unsolved = ""

    def _turn_down(self, command: Command, status: str, reason: str) -> None:
        self.refused.append(Refusal(command, reason))
        self._world.actions.add(command, "controller", status, reason)

    def _leave_no_loop(self) -> None:
        """If the switch that was to open has not, the one that was closed opens again."""
        world = self._world
        while world.plant.paralleled:
            for pole in sorted(world.network.with_all_poles(world.plant.paralleled[-1:])):
                if pole not in world.plant.open_elements:
                    self._unsolved = f"open {pole}"
                    world.operations.carry_out(
                        Command("open", pole), "controller", "its parallel could not be broken elsewhere"
                    )
                    world.operations_left -= 1
            self._solve_if_due()
