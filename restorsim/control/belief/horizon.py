"""What a controller expects from now on: demand, output, and the time from which each element can be used."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np

from restorsim.control.belief.demand import Demand, planning_curve, profile_factors, returns_cold, warm_steps
from restorsim.control.interface import Observation
from restorsim.network.data.cold_load import cold_load_factor
from restorsim.network.data.elements import MINUTES_PER_HOUR, Floats, Resource
from restorsim.network.limits.monitors import LOADING_TOLERANCE_FRACTION

Period = tuple[int, int]
"""A first and a last step, counted from now. A plan acts at the first, and is judged at the last."""


@dataclass(frozen=True, eq=False)
class Horizon:
    """Arrays follow `network.loads`."""

    seen: Observation
    demand: Demand
    """Now, with the peak surge on the dark load that will come back cold."""
    since_pickup_minutes: Floats
    """NaN for warm load. A dark load's curve starts when it is picked up."""
    peak: Floats | float
    hold_minutes: Floats | float
    decay_minutes: Floats | float
    der_kw: Floats
    """What the DER behind each meter produces while it is in service."""
    der_back_minutes: Floats
    """Time until that DER produces if its supply is left alone: 0 if it does now."""
    der_delay_minutes: Floats | float = np.inf
    """Time from a new supply until it produces."""
    periods: tuple[Period, ...] = ((0, 0),)

    @classmethod
    def of(cls, seen: Observation, demand: Demand, steps: int) -> Horizon:
        """Surges follow the planning curve from where they are measured to be. Tripped DER is not counted on."""
        loads, is_on = len(seen.served), seen.served | seen.in_transfer
        since_minutes = np.where(returns_cold(seen, steps), 0, np.nan)
        since_minutes[is_on] = (seen.minutes - seen.cold_pickup_minutes)[is_on]
        der_kw = ((demand.moved or demand).kva - demand.kva)[:loads].real
        return cls(seen, demand, since_minutes, *planning_curve(seen), der_kw, np.zeros(loads))

    def over(self, periods: Iterable[Period]) -> Horizon:
        return replace(self, periods=tuple(periods))

    def step_by_step(self, steps: int) -> Horizon:
        return self.over((step, step) for step in range(steps))

    def usable_from(self, element: str) -> float:
        """The steps from now until an element can be used. A repair that is overdue is not counted on."""
        seen = self.seen
        waits = [fault.expected_repair_at_minutes - seen.minutes for fault in seen.faults if fault.element == element]
        waits += [seen.manual_at_minutes - seen.minutes] * (element in seen.waiting_switches)
        if element in seen.stuck_switches or element in seen.network.locked_open or min(waits, default=1) <= 0:
            return math.inf
        return float(np.ceil(max(waits, default=0) / seen.briefing.step_minutes - 1e-9))

    def faulted_at(self, step: float) -> frozenset[str]:
        """The elements that are expected to be faulted still, this many steps from now."""
        return frozenset(fault.element for fault in self.seen.faults if self.usable_from(fault.element) > step)

    def decayed(self, step: float, renewed_step: Floats) -> Floats:
        """Each load's demand `step` steps from now over what it is now or, if it is dark, at its pickup."""
        seen, curve = self.seen, (self.peak, self.hold_minutes, self.decay_minutes)
        renewed_step = renewed_step[: len(seen.served)]
        passed_steps = np.where(seen.served, step, np.nan_to_num(step - renewed_step))
        later = cold_load_factor(self.since_pickup_minutes + passed_steps * seen.briefing.step_minutes, *curve)
        is_still_warm = ~seen.served & ~seen.in_transfer & (renewed_step < warm_steps(seen))
        return np.where(is_still_warm, 1, later) / cold_load_factor(self.since_pickup_minutes, *curve)

    def at(self, step: float, renewed_step: Floats) -> Demand:
        """Demand `step` steps from now by surge and DER alone, given when each shunt got a new supply, or NaN."""
        loads, is_renewed, step_minutes = len(self.der_kw), ~np.isnan(renewed_step), self.seen.briefing.step_minutes
        age_minutes, decayed = (step - renewed_step[:loads]) * step_minutes, self.decayed(step, renewed_step)
        staying = ~is_renewed[:loads] & self.seen.served & (self.der_back_minutes <= step * step_minutes)
        der_kw = self.der_kw * (staying | (age_minutes >= self.der_delay_minutes))
        gross, found = self.demand.moved or self.demand, self.demand.where(is_renewed)
        found.kva[:loads] = gross.kva[:loads] * decayed - der_kw
        found.rated_kva[:loads] = gross.rated_kva[:loads] * decayed - der_kw
        return found

    def during(self, step: int, renewed_step: Floats) -> Demand:
        """The same with the profiles, at their worst over that step and the next, before which nothing can be done."""
        return self.at(step, renewed_step).times(profile_factors(self.seen, (step, step + 1)))

    @cached_property
    def now(self) -> Demand:
        """For this step, in which a dark load may still come back warm."""
        staying, moved = self._at_both(self.at, 0, 0)
        return replace(staying, moved=moved)

    @cached_property
    def cautious(self) -> Demand:
        """The same with a margin on each load, for a check that keeps none of its own."""
        if not (estimates := self.seen.estimates) or not estimates.sigmas:
            return self.now
        found, is_on = [], self.seen.served
        for demand, is_renewed in ((self.now, ~is_on), (self.now.moved or self.now, True)):
            more_kva = np.where(is_renewed, *map(estimates.cautious_kva, (True, False)))
            factors = np.ones(len(demand.kva))
            factors[: len(is_on)] += more_kva / np.maximum(np.abs(demand.rated_kva[: len(is_on)]), 1e-6)
            found.append(Demand(demand.kva * factors, demand.rated_kva * factors))
        return replace(found[0], moved=found[1])

    @cached_property
    def at_rest(self) -> Demand:
        """At the end of the run, if all that is dark were picked up now."""
        return self._at_both(self.at, self.seen.steps_left - 1, 0)[0]

    def _at_both(self, demand: Callable[[int, Floats], Demand], step: int, renewed: int) -> tuple[Demand, Demand]:
        """With only the dark load given a new supply at the step `renewed`, and with everything."""
        everything = np.full(len(self.demand.kva), float(renewed))
        is_dark = np.r_[~self.seen.served, np.zeros(len(everything) - len(self.der_kw), dtype=bool)]
        return demand(step, np.where(is_dark, everything, np.nan)), demand(step, everything)

    def by_renewal(self, step: int) -> list[Demand]:
        """During a step: with the supply left alone, and then with a new one from each step up to that."""
        return [self.during(step, np.full(len(self.demand.kva), renewed)) for renewed in (np.nan, *range(step + 1))]

    def lightest(self, steps: Iterable[int]) -> list[Demand]:
        """The least that each shunt draws in any of these steps: with its supply left alone, and with a new one."""

        def lighter(one: Demand, other: Demand) -> Demand:
            return replace(one, moved=other).where(other.rated_kva.real < one.rated_kva.real)

        return [
            reduce(lighter, own)
            for own in zip(*(self._at_both(self.during, step, step) for step in steps), strict=True)
        ]

    def lighter_steps(self, steps: int) -> list[int]:
        """Of those to come within so many, the last and the one of least forecast, if demand is then any less."""
        ahead = range(1, steps + 1)
        chosen = {*ahead[-1:], *sorted(ahead, key=self.seen.load_factor)[:1]}
        now_kw = self.lightest([0])[0].rated_kva.real
        least_kw = np.maximum(np.abs(now_kw) * LOADING_TOLERANCE_FRACTION, 1e-6)
        return [step for step in sorted(chosen) if (now_kw - self.lightest([step])[0].rated_kva.real > least_kw).any()]

    @property
    def steps_to_last_repair(self) -> float:
        return max((self.usable_from(fault.element) for fault in self.seen.faults), default=math.inf)

    def steps_to_grid(self, bus: int) -> float:
        """Until a repair opens some route from the wider grid to a bus that has none now."""
        network = self.seen.network
        for step in sorted({0.0, *(self.usable_from(fault.element) for fault in self.seen.faults)}):
            if network.supply(self.faulted_at(step).union(network.formers)).bus_live[bus]:
                return step or math.inf
        return math.inf

    def lasting_kw(self, unit: Resource) -> float:
        """What a store or a generator can deliver until the grid is expected at its bus, or the run ends."""
        steps = min(self.steps_to_grid(unit.bus), self.seen.steps_left)
        usable_kwh = max(self.seen.units[unit.name].stored_kwh - unit.min_kwh, 0) * unit.discharge_efficiency
        return min(unit.kw, usable_kwh * MINUTES_PER_HOUR / (steps * self.seen.briefing.step_minutes))

    def with_units_at_best(self, demand: Demand) -> Demand:
        """With each renewable giving all that it will have through this step, and each store what will last."""
        demand = demand.times(np.ones(len(demand.kva)))
        for unit in self.seen.network.dispatchable.values():
            shunt = self.seen.network.shunt_of(unit)
            kw = (
                self.lasting_kw(unit)
                if unit.kind == "storage"
                else min(self.seen.surest_kw(unit.name, step) for step in (0, 1))
            )
            demand.kva[shunt] = demand.rated_kva[shunt] = -kw
        return demand
