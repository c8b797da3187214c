"""One run: the world's processes and the controller's loop, a step at a time."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from itertools import groupby

from restorsim.control.interface import SWITCHING, Command, Observation, Refusal
from restorsim.control.interface.spelling import in_order
from restorsim.plant.plant import OperatingPoint, operate
from restorsim.scenario.trial import Trial
from restorsim.sim.clock import Process
from restorsim.sim.field.crews import Crews
from restorsim.sim.field.faults import Protection
from restorsim.sim.field.planned_work import PlannedWork
from restorsim.sim.meters import Meters
from restorsim.sim.open_ending import OpenEnding
from restorsim.sim.study import Study
from restorsim.sim.switching.sending import Sending
from restorsim.sim.world import World


@contextmanager
def simulate(study: Study, trial: Trial, for_report: bool = False) -> Iterator[Simulation]:
    if start := study.start_of(trial):
        _, solution = start.ready()
        operating = start.taken()
    else:
        solution = None
        operating = operate(study.model, study.briefing.monitors.read_closely, study.remedies)
    with operating as plant:
        world = World(study, trial, plant, solution)
        yield Simulation(world, trial, Crews(world, study) if study.make_dispatcher else None, for_report)


class Simulation:
    """Starts with step 0 on record. Call `observe` and then `act` until `is_over`."""

    def __init__(self, world: World, trial: Trial, crews: Crews | None, for_report: bool = False) -> None:
        self.world = world
        self.crews = crews
        self.step = 0
        self.replay: list[list[str]] = []
        """For each step on record, the OpenDSS commands that lead to its state."""
        self.operating_points: list[OperatingPoint] | None = [] if for_report else None
        """One for each step on record. None unless they were asked for and tell the whole state."""
        self._meters = Meters(world)
        self._sending = Sending(world, [])
        self._has_settled = False
        self._ending = OpenEnding(world) if world.briefing.is_open_ended else None
        protection = Protection(world, crews)
        for number, fault in enumerate(trial.faults):
            world.clock.start(protection.fault(number, fault))
        work = PlannedWork(world, self.look)
        for number, outage in enumerate(world.briefing.planned_outages, start=len(trial.faults)):
            world.clock.start(work.outage(number, outage))
        self._run_to_step()
        self._record()

    @property
    def is_over(self) -> bool:
        return self._has_settled or self.step == self.world.briefing.steps

    def observe(self) -> Observation:
        """Let the world run to the next step, and read the meters."""
        self.step += 1
        self._run_to_step()
        if self.crews:
            self.crews.before_step()
        return self.look()

    def look(self) -> Observation:
        return self._meters.observe(self.step, tuple(self._sending.refused))

    def act(self, commands: Iterable[Command], rejected: Iterable[Refusal] = ()) -> None:
        """Pass each command through the interlock, solve after each switch operation, and record the step."""
        world = self.world
        self._sending = Sending(world, list(rejected))
        for refusal in self._sending.refused:
            world.actions.add(refusal.command, "controller", "rejected", refusal.reason)
        order = in_order(world.network, commands)
        now_commands = list[Command]()
        for after_minutes, group in groupby(order, lambda command: command.after_minutes):
            if 0 < after_minutes < world.briefing.step_minutes and not self.is_over:
                world.clock.start(self._send_later(list(group), after_minutes))
            else:
                now_commands += group
        if self.crews and not any(command.action in SWITCHING for command in order):
            self.crews.note_idle_controller()
        self._sending.send(now_commands, is_later=False)
        now = world.clock.minutes
        world.customers.end_transfers(now if world.briefing.transfers_pause else now + 1)
        self._run_to_step()
        self._record()

    def pass_idle_steps(self, only_waits: bool) -> None:
        """With `steps: auto`, repeat the last row for each step in which nothing would happen."""
        rows = self.world.log.rows["steps"]
        length = self.world.briefing.step_minutes
        for step in self._ending.idle_steps(self.step, only_waits) if self._ending and not self.is_over else ():
            self.step = step
            violations = self.world.verdicts.stand_through(step)
            rows.append(rows[-1] | {"step": step, "minutes": step * length, "violations": violations})
            self.replay.append([])
            if self.operating_points is not None:
                self.operating_points.append(self.operating_points[-1])

    def _send_later(self, commands: list[Command], after_minutes: float) -> Process:
        yield self.world.clock.after(after_minutes)
        self._sending.send(commands, is_later=True)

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
        if self.world.plant.has_rooftops or not self.world.solution.converged:
            self.operating_points = None
        if self.operating_points is not None:
            self.operating_points.append(self.world.plant.operating_point(loads_were_edited=False))
        self._has_settled = bool(self.step and self._ending and self._ending.has_come(self.step))
        if self.is_over:
            self.world.customers.close_books(self.world.clock.minutes)
