"""One run: the world's processes and the controller's loop, a step at a time."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from restorsim.control.interface import Command, Observation, Refusal
from restorsim.control.interlock import SWITCHING, refuse
from restorsim.plant.plant import operate
from restorsim.scenario.trial import Trial
from restorsim.sim.clock import Process
from restorsim.sim.faults import Protection
from restorsim.sim.meters import Meters
from restorsim.sim.study import Study
from restorsim.sim.world import World


@contextmanager
def simulate(study: Study, trial: Trial) -> Iterator[Simulation]:
    with operate(study.model, study.briefing.gauges.metered) as plant:
        yield Simulation(World(study, trial, plant), trial)


class Simulation:
    """Starts with step 0 on record. Call `observe` and then `act` until `is_over`."""

    def __init__(self, world: World, trial: Trial) -> None:
        self.world = world
        self.step = 0
        self.replay: list[list[str]] = []
        """For each step on record, the OpenDSS commands that lead to its state."""
        self._meters = Meters(world)
        self._refused: tuple[Refusal, ...] = ()
        network = world.network
        self._spellings = {name.lower(): name for name in (*network.load_index, *network.branch)}
        protection = Protection(world)
        for fault in trial.faults:
            world.clock.start(protection.fault(fault))
        self._run_to_step()
        self._record()

    @property
    def is_over(self) -> bool:
        return self.step == self.world.briefing.steps

    def observe(self) -> Observation:
        """Let the world run to the next step, and read the meters."""
        self.step += 1
        self._run_to_step()
        return self.look()

    def look(self) -> Observation:
        return self._meters.observe(self.step, self._refused)

    def act(self, commands: Iterable[Command]) -> None:
        """Pass each command through the interlock, solve after each switch operation, and record the step."""
        world, refused, operations, meter_changed = self.world, [], 0, ""
        for command in map(self._spelt, commands):
            state = world.plant.open_elements, world.faults, world.customers.shed
            if reason := refuse(world.briefing, command, *state, operations):
                refused.append(Refusal(command, reason))
                world.log_action(command, "controller", "refused", reason)
                continue
            world.carry_out(command, "controller")
            meter_changed = f"{command.action} {command.element}"
            if command.action in SWITCHING:
                operations += 1
                world.solve(meter_changed, "controller")
                meter_changed = ""
        if meter_changed:
            world.solve(meter_changed, "controller")
        self._refused = tuple(refused)
        # At one operation a step, the close of a transfer comes a step after its open.
        now = world.clock.minutes
        world.customers.end_transfers(now if world.briefing.operations_per_step == 1 else now + 1)
        self._run_to_step()
        self._record()

    def _spelt(self, command: Command) -> Command:
        if not isinstance(command, Command):
            raise TypeError(f"decide() must return restorsim.Command objects, not {command!r}")
        name, kind = str(command.element).lower(), "line" if command.action in SWITCHING else "load"
        return Command(
            command.action, self._spellings.get(name) or self._spellings.get(f"{kind}.{name}", str(command.element))
        )

    def _run_to_step(self) -> None:
        clock = self.world.clock
        clock.environment.run(until=clock.start(self._wait_for_step()))
        self.world.solve("time passed", "load")

    def _wait_for_step(self) -> Process:
        yield self.world.clock.at(self.step * self.world.briefing.step_minutes)
        yield from self.world.clock.after_the_rest()

    def _record(self) -> None:
        self._meters.record_step()
        with self.world.in_plant():
            self.replay.append(self.world.plant.take_commands())
        if self.is_over:
            self.world.customers.close_books(self.world.clock.minutes)
