"""The hidden state of one run, and the few ways in which it changes."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property, lru_cache

import numpy as np

from restorsim.control.interface import Command, KnownFault
from restorsim.network.data.elements import Complexes, Floats
from restorsim.network.data.profile import AN_INSTANT_MINUTES
from restorsim.network.flows.reach import reach_of
from restorsim.network.limits.monitors import Violation
from restorsim.plant.operating.solving import Solution
from restorsim.plant.plant import Plant
from restorsim.records.tables import Log, Row
from restorsim.scenario.keys.profile_keys import profile_of
from restorsim.scenario.trial import Trial
from restorsim.sim.base_case import solve_base_case
from restorsim.sim.clock import Clock, Process
from restorsim.sim.equipment.customers import Customers
from restorsim.sim.equipment.ders import Ders
from restorsim.sim.equipment.heat import Heat
from restorsim.sim.equipment.model_storage import ModelStorage
from restorsim.sim.equipment.overcurrent import Overcurrent, Trip
from restorsim.sim.equipment.resources import Resources
from restorsim.sim.judging.emergency_clocks import EmergencyClocks
from restorsim.sim.judging.extremes import Extremes
from restorsim.sim.judging.limits_passed import LimitsPassed
from restorsim.sim.judging.reach_notes import ReachNotes
from restorsim.sim.judging.verdicts import Verdicts, violations_of
from restorsim.sim.study import Study
from restorsim.sim.switching.action_log import ActionLog
from restorsim.sim.switching.operations import Operations
from restorsim.sim.time_of_day import TimeOfDay


class World:
    def __init__(self, study: Study, trial: Trial, plant: Plant, solution: Solution | None) -> None:
        """`solution` is that of a plant which is in the trial's first state already."""
        self.briefing = study.briefing
        self.plant = plant
        self.network = self.briefing.network
        self.monitors = self.briefing.monitors
        self.allowed = self.briefing.allowed
        """The monitors' limits, eased to what the healthy case reads at the true demand."""
        self.clock = Clock(self.briefing.step_minutes)
        self.log = Log()
        self.trial = trial
        self.field = study.file.scenario.field
        self.known_stuck: set[str] = set()
        self.known_faults: dict[int, KnownFault] = {}
        """Those that stand, by their places in the trial."""
        self.has_staff_on_site = bool(self.briefing.planned_outages)
        """For planned work, they are at the manual switches from minute 0."""
        self.waiting_switches = frozenset() if self.has_staff_on_site else self.network.manual
        self.operations_left = self.briefing.switching_rules.max_operations
        self.actions = ActionLog(self.network, self.log, self.clock)
        self.operations = Operations(self)
        self.manual_at_minutes = math.inf
        self.before_repair: Callable[[], None] = lambda: None
        self.plant_seconds = 0.0
        self.customers = Customers(self.network, study.places.customers, trial, self.briefing.cold_load, self.log)
        self.load_profile = profile_of(study.file.scenario.loads.profile)
        self.resources = Resources(plant, study.model.profiles, self.clock, self.log)
        self.verdicts = Verdicts(self.monitors, self.log)
        self._limits_passed = LimitsPassed(len(self.monitors.names))
        self.overcurrent = Overcurrent(self.network)
        self.emergency_clocks: EmergencyClocks | None = None
        if self.briefing.emergency_minutes:
            count = len(self.monitors.names)
            self.emergency_clocks = EmergencyClocks(self.briefing.emergency_minutes, count, self.report)
        self._clock_ends_at_minutes = math.inf
        self.extremes = Extremes()
        """Over every solve so far."""
        self._extremes_read: tuple[Solution, Extremes] | None = None
        self.warnings: list[str] = []
        """Those that depend on the trial."""
        self._reach_notes = ReachNotes()
        self._time_of_day = TimeOfDay(self, study)
        # Many loads lose supply together, and get it back together.
        self._mean_demand_kw = lru_cache(maxsize=64)(
            lambda start, end: self.briefing.load_shapes.mean_kva(start, end, self.load_profile).real
        )
        with self.in_plant():
            self._time_of_day.begin(self._foreseen_minutes)
            self.ders = Ders(plant, trial, self._der_kw, self.clock, self.report)
            plant.set_loads(self._normal_kva(0))
            self.solution = solution or solve_base_case(study.model, plant)
            self.heat = Heat(plant, self.field.ambient_c)
        self.model_storage = ModelStorage(
            plant,
            self.clock,
            self.log,
            lambda name: self.report("depleted", name),
            lambda: self.solve_soon("a unit ran empty or full", "der"),
        )
        self.ders.on_return = lambda: self.solve_soon("DER returned", "der")
        self._time_of_day.allow_the_healthy_case()
        self._violations: list[Violation] = []
        self._radial_limits = self.allowed
        self._radial_readings = self.solution.readings
        """Both are of the last solve with no parallel."""
        self._is_stale = False
        self._solve_is_due = False
        self._watch = object()
        """The token of the latest wait for a unit to run empty or full."""
        self.model_storage.follow_power()
        self.ders.follow_power(self.solution.converged)
        self._time_of_day.solve_at_each_change([self.load_profile, *self.resources.profiles.values()])

    @property
    def faults(self) -> list[KnownFault]:
        return list(self.known_faults.values())

    @property
    def present_extremes(self) -> Extremes:
        """Of the last solve."""
        if self._extremes_read is None or self._extremes_read[0] is not self.solution:
            self._extremes_read = self.solution, Extremes.of(self.monitors, self.solution.readings)
        return self._extremes_read[1]

    @cached_property
    def priority_by_load(self) -> dict[str, float]:
        return dict(zip(self.network.load_index, self.briefing.priorities.tolist(), strict=True))

    @property
    def switches_out_of_reach(self) -> frozenset[str]:
        """The manual switches and the blown fuses that no one has reached yet."""
        return self.waiting_switches.union(self.overcurrent.blown_fuses)

    @property
    def last_step(self) -> int:
        """With `steps: auto`, three to six hours after now and after the last repair that is expected."""
        briefing = self.briefing
        if not briefing.is_open_ended:
            return briefing.steps
        repairs = [one.expected_repair_at_minutes for one in self.faults if one.expected_repair_at_minutes < math.inf]
        step = max([self.clock.minutes, *repairs]) / briefing.step_minutes
        return min((math.ceil(step / briefing.settling_steps) + 1) * briefing.settling_steps, briefing.steps)

    @property
    def _foreseen_minutes(self) -> float:
        """How far the controller's forecasts reach."""
        return (self.last_step + 2) * self.briefing.step_minutes

    def look_ahead(self) -> None:
        self._time_of_day.play_until(self._foreseen_minutes)

    def _normal_kva(self, minutes: float) -> Complexes:
        """Each load's true demand, with no surge."""
        kva = self.briefing.load_shapes.kva(minutes) * (self.trial.demand_factor * self.load_profile.at(minutes))
        return kva + 1j * kva.real * self.trial.kvar_shift

    @property
    def _shape_minutes(self) -> float:
        """The time at which to look a shape up."""
        return self.clock.minutes + AN_INSTANT_MINUTES * self.clock.is_just_after

    def _der_kw(self, der: int) -> float:
        return float(-self.briefing.der_shapes.kva(self._shape_minutes)[der].real)

    def nominal_minutes(self, load: str, from_minutes: float, to_minutes: float) -> float:
        """The minutes in which a load's nominal kW give the energy that it would have used between these times."""
        index = self.network.load_index[load]
        nominal_kw = self.network.load_kw.item(index)
        if not nominal_kw or to_minutes <= from_minutes:
            return 0
        mean_kw = self._mean_demand_kw(from_minutes, to_minutes).item(index)
        return max(float(mean_kw / nominal_kw) * (to_minutes - from_minutes), 0)

    def surge_kw(self) -> float:
        """What the loads that are served draw above their normal demand, at planning values."""
        minutes = self.clock.minutes
        customers = self.customers
        kw = np.maximum(self.briefing.load_shapes.kva(minutes).real, 0) * self.load_profile.at(minutes)
        return float(kw * (customers.surge_factors(minutes) - 1) @ customers.served_shares)

    @contextmanager
    def in_plant(self) -> Iterator[None]:
        start = time.perf_counter()
        yield
        self.plant_seconds += time.perf_counter() - start

    def report(self, event: str, element: str = "", kw: float = np.nan, detail: str = "") -> Row:
        return self.log.add("events", **self.now(), event=event, element=element, kw=kw, detail=detail)

    def now(self) -> dict[str, float]:
        return {"step": self.clock.step, "minutes": self.clock.minutes}

    def mark_changed(self) -> None:
        """Something has been operated, so the last solve no longer holds."""
        self._is_stale = True

    def glance(self) -> Solution:
        """The state just now, for a reading between two operations. No control acts, and nothing is judged."""
        if not self._is_stale:
            return self.solution
        with self.in_plant():
            self._set_loads()
            return self.plant.solve(holds_controls=True)

    def solve(self, after: str, by: str) -> None:
        """Bring the AC state up to now and judge it, and again after each device that this trips."""
        self._solve_and_judge(after, by)
        while self.network.pickups and (trip := self._first_to_trip()):
            self._trip(trip)
            self._solve_and_judge(f"trip of {trip.pickup.opens}", "fault")

    def _first_to_trip(self) -> Trip | None:
        values = self.monitors.read(self.solution.readings)
        return self.overcurrent.first_to_trip(self.monitors, self.allowed, values, self.plant.supply)

    def _trip(self, trip: Trip) -> None:
        element = trip.pickup.opens
        was_live = self.plant.supply.load_live
        served_shares = self.customers.served_shares
        event = self.report("overload_trip", element, detail=str(trip))
        self.operations.carry_out(Command("open", element), "protection", "overload")
        cut_off = was_live & ~self.plant.supply.load_live
        event["kw"] = float(self.network.load_kw @ (served_shares * cut_off))
        self.customers.blame_a_trip(cut_off)
        now = self.clock.minutes
        self.clock.awaited(now)
        if self.network.branch[element].device == "fuse" or element in self.network.manual:
            self.overcurrent.blown_fuses[element] = now + self.briefing.distributions.manual_minutes.mean
            self.clock.start(self._reach_blown_fuse(element, now + self.trial.manual_minutes))

    def _reach_blown_fuse(self, element: str, minutes: float) -> Process:
        yield self.clock.awaited(minutes)
        del self.overcurrent.blown_fuses[element]

    def _limits_in_force(self, by: str) -> Floats:
        """A parallel lasts a moment, so it runs no clock."""
        if not self.plant.paralleled:
            self._radial_limits = self._limits_by_the_clocks(by)
            self._radial_readings = self.solution.readings
            return self._radial_limits
        return self.monitors.allowed_in_a_parallel(self._radial_limits, self.monitors.read(self._radial_readings))

    def _limits_by_the_clocks(self, by: str) -> Floats:
        clocks = self.emergency_clocks
        if clocks is None:
            return self.allowed
        now = self.clock.minutes
        values = self.monitors.read(self.solution.readings)
        in_force = clocks.limits_in_force(self.monitors, self.allowed, values, now, by)
        ends_at_minutes = round(now + clocks.minutes_to_next_end(), 5)
        if ends_at_minutes != self._clock_ends_at_minutes:
            self._clock_ends_at_minutes = ends_at_minutes
            self.clock.start(self._judge_when_a_clock_ends(clocks, ends_at_minutes))
        return in_force

    def _judge_when_a_clock_ends(self, clocks: EmergencyClocks, minutes: float) -> Process:
        """Just after, so that a controller whose step falls on that minute can still act in time."""
        yield self.clock.just_after(minutes)
        if minutes == self._clock_ends_at_minutes:
            clocks.end_those_due(self.clock.minutes)
            self.solve("the emergency time ran out", "load")

    def _set_loads(self) -> bool:
        """To what they draw now, and say whether any has changed."""
        customers = self.customers
        minutes = self.clock.minutes
        factors = np.where(customers.served, customers.surge_factors(minutes), 1) * customers.shares
        is_set = self.plant.supply.load_live | customers.shed
        return self.plant.set_loads(self._normal_kva(self._shape_minutes) * factors, where=is_set)

    def _solve_and_judge(self, after: str, by: str) -> None:
        customers = self.customers
        minutes = self.clock.minutes
        supply = self.plant.supply
        with self.in_plant():
            changes = (
                self._set_loads(),
                self.plant.der_settings.play(self.briefing.der_shapes, self._shape_minutes),
                self.resources.advance(),
                self._time_of_day.follow_season(),
            )
            is_new = any(changes) or self._is_stale
            if is_new:
                self.model_storage.advance()
                self.solution = self.resources.solve()
                self._is_stale = False
                if self.solution.converged:
                    self.heat.follow_solve(minutes)
                self.ders.follow_voltage(customers.served, self.solution.readings.voltage_pu)
                self.model_storage.follow_power()
                self.ders.follow_power(self.solution.converged)
                for remedy in self.solution.remedies:
                    self.report("solver", detail=remedy)
                if self.solution.flaw:
                    self.report("solver", detail=f"no solution: {self.solution.flaw}")
        self.actions.take_currents(self.solution.readings.amps)
        radial_supply = self.operations.before_the_parallel or supply
        reach = reach_of(self.monitors, self.allowed).findings(radial_supply.open_elements)
        if is_new or self.emergency_clocks:
            in_force = self._limits_in_force(by)
            self._violations = violations_of(self.monitors, in_force, self.solution, supply, customers.shed, reach)
            values = self.monitors.read(self.solution.readings)
            passed = self._limits_passed.follow(self.monitors, values, self.allowed, in_force, self._violations)
            self.actions.take_limits(passed)
        self.warnings += self._reach_notes.new_in(reach)
        run_out = self.emergency_clocks.run_out_by_the_controller if self.emergency_clocks else False
        self.verdicts.record(self._violations, self.clock.step, minutes, after, by, run_out)
        self.extremes = self.extremes.including(self.present_extremes)
        self.model_storage.record()
        if self.network.resources:
            self.resources.record()
            self._watch = object()
            self.clock.start(self._watch_energy(self._watch))

    def _watch_energy(self, watch: object) -> Process:
        """Wake when a unit runs empty or full, unless a later solve has changed when that will be."""
        yield self.clock.not_before(self.resources.minutes_to_next_end())
        if watch is self._watch:
            self._is_stale |= self.resources.advance()
            for source in self.resources.exhausted():
                self.report("depleted", source)
                self.operations.carry_out(Command("open", source), "protection", "out of energy")
            self.solve_soon("a unit ran empty or full", "der")

    def solve_soon(self, after: str, by: str) -> None:
        """Solve once for all the changes of this instant."""
        self._is_stale = True
        if not self._solve_is_due:
            self._solve_is_due = True
            self.clock.start(self._solve_after_others(after, by))

    def _solve_after_others(self, after: str, by: str) -> Process:
        yield self.clock.after(0)
        self._solve_is_due = False
        self.solve(after, by)
