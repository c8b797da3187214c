"""The hidden state of one run, and the few ways in which it changes."""

from __future__ import annotations

import time
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from restorsim.control.interface import Command, KnownFault
from restorsim.network.limits import Violation
from restorsim.plant.plant import Plant
from restorsim.records.tables import Log
from restorsim.scenario.trial import Trial
from restorsim.sim.clock import Clock, Process
from restorsim.sim.customers import Customers
from restorsim.sim.ders import Ders
from restorsim.sim.study import Study, solve_base_case
from restorsim.sim.verdicts import Verdicts, violations_of


class World:
    def __init__(self, study: Study, trial: Trial, plant: Plant) -> None:
        self.briefing, self.plant = study.briefing, plant
        self.network, self.gauges = self.briefing.network, self.briefing.gauges
        self.clock, self.log = Clock(self.briefing.step_minutes), Log()
        self.trial, self.field = trial, study.file.scenario.field
        self.known_stuck: set[str] = set()
        self.faults: list[KnownFault] = []
        self.plant_seconds = 0.0
        self.customers = Customers(
            self.network, study.places.customers, trial, self.briefing.min_outage_minutes, self.log
        )
        self.verdicts = Verdicts(self.gauges, self.log)
        with self.in_plant():
            self.ders = Ders(plant, trial, -self.briefing.planning_der_kva.real, self.clock, self.report)
            plant.set_demand(trial.demand_factor)
            self.solution = solve_base_case(study.model, plant)
        self.ders.on_return = lambda: self.solve_soon("DER returned", "der")
        self.allowed = self.gauges.allowed(self.briefing.allowed, self.gauges.read(self.solution.readings))
        self._violations: list[Violation] = []
        self._is_stale = self._solve_is_due = False

    @contextmanager
    def in_plant(self) -> Iterator[None]:
        start = time.perf_counter()
        yield
        self.plant_seconds += time.perf_counter() - start

    def report(self, event: str, element: str = "", kw: float = np.nan, detail: str = "") -> None:
        self.log.add("events", **self.now(), event=event, element=element, kw=kw, detail=detail)

    def now(self) -> dict[str, float]:
        return {"step": self.clock.step, "minutes": self.clock.minutes}

    def log_action(self, command: Command, by: str, status: str, reason: str, served_change_kw: float = 0.0) -> None:
        outcome = {"status": status, "reason": reason, "served_change_kw": served_change_kw}
        self.log.add("actions", **self.now(), by=by, action=command.action, element=command.element, **outcome)

    def carry_out(self, command: Command, by: str, reason: str = "") -> None:
        """Operate a switch or a meter. Loads and DER follow at once; the caller decides when to solve."""
        with self.in_plant():
            if command.action in ("open", "close"):
                self.plant.switch(command.element, closed=command.action == "close")
            else:
                self.customers.shed[self.network.load_index[command.element]] = command.action == "shed"
            change_kw = self.customers.follow(self.plant.supply, self.clock.minutes, by)
            self.ders.follow_supply(self.customers.served)
        self.log_action(command, by, "done", reason, change_kw)
        self._is_stale = True

    def solve(self, after: str, by: str) -> None:
        """Bring the AC state up to now, and judge it."""
        customers = self.customers
        with self.in_plant():
            factors = np.where(customers.served, customers.surge_factors(self.clock.minutes), ~customers.shed)
            if (
                self.plant.set_demand(
                    factors * self.trial.demand_factor, where=self.plant.supply.load_live | customers.shed
                )
                or self._is_stale
            ):
                self.solution, self._is_stale = self.plant.solve(), False
                self._violations = violations_of(
                    self.gauges, self.allowed, self.solution, self.plant.supply, customers.shed
                )
                self.ders.follow_voltage(customers.served, self.solution.readings.voltage_pu)
                for remedy in self.solution.remedies:
                    self.report("solver", detail=remedy)
        self.verdicts.record(self._violations, self.clock.step, self.clock.minutes, after, by)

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
