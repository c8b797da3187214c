"""What a controller expects from now on: demand, output, and the time from which each element can be used."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from restorsim.control.belief.demand import (
    Demand,
    builds_up,
    doubling_steps,
    lighter_of,
    profile_factors,
    returns_cold,
    warm_steps,
)
from restorsim.control.interface import Estimates, Observation
from restorsim.control.interface.interlock import faulted_blocks
from restorsim.network.data.cold_load import Surges, cold_load_factor
from restorsim.network.data.elements import MINUTES_PER_HOUR, Flags, Floats, Resource
from restorsim.network.limits.monitors import LOADING_TOLERANCE_FRACTION

Period = tuple[int, int]
"""A first and a last step, counted from now. A plan acts at the first, and is judged at the last."""
_ROUNDING_STEPS = 1e-9
"""Taken off a wait before it is rounded up, so that a whole number of steps does not become one more."""
_NEGLIGIBLE_KVA = 1e-6
"""A milliwatt. Less is rounding error, and counts as no power."""


class _BySupply(NamedTuple):
    """Demand in the two cases that a plan chooses between, load by load."""

    staying: Demand
    """With only the dark load given a new supply."""
    moved: Demand
    """With everything given a new supply."""


@dataclass(frozen=True, eq=False)
class Horizon:
    """Arrays follow `network.loads`."""

    seen: Observation
    demand: Demand
    """Now, with the peak surge on the dark load that will come back cold."""
    since_pickup_minutes: Floats
    """NaN for warm load. A dark load's curve starts when it is picked up."""
    peak: Floats
    """That which each load came back at or, if it is dark, would come back at now."""
    surges: Surges
    is_building_up: Flags
    """The dark loads whose peak is the higher the later they are picked up."""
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
        loads = len(seen.served)
        is_on = seen.served | seen.in_transfer
        since_minutes = np.where(returns_cold(seen, steps), 0, np.nan)
        since_minutes[is_on] = (seen.minutes - seen.cold_pickup_minutes)[is_on]
        der_kw = (demand.after_a_break.kva - demand.kva)[:loads].real
        is_building_up = builds_up(seen, steps, seen.surges)
        peak = seen.cold_load_peaks()
        return cls(seen, demand, since_minutes, peak, seen.surges, is_building_up, der_kw, np.zeros(loads))

    @property
    def hold_minutes(self) -> Floats:
        return self.surges.curves.hold_minutes

    @property
    def decay_minutes(self) -> Floats:
        return self.surges.curves.decay_minutes

    @property
    def surge_factors(self) -> Floats:
        """Each load's `demand` over its normal demand."""
        return cold_load_factor(self.since_pickup_minutes, self.peak, self.hold_minutes, self.decay_minutes)

    def _peak_if_picked_up(self, step: Floats | float) -> Floats:
        if not self.is_building_up.any():
            return self.peak
        return np.where(self.is_building_up, self.seen.cold_load_peaks(step, self.surges), self.peak)

    def built_up_to(self, step: float) -> Horizon:
        """The same forecast, with `demand` and `peak` as for a pickup at this step. No earlier one draws more."""
        if not self.is_building_up.any():
            return self
        peak = self._peak_if_picked_up(step)
        factors = np.ones(len(self.demand.kva))
        factors[: len(peak)] = peak / self.peak
        return replace(self, demand=self.demand.times(factors), peak=peak)

    def fully_built_up(self) -> Horizon:
        """As if each dark load had been off for long, so that its waiting shows as no change of demand."""
        return replace(self.built_up_to(math.inf), is_building_up=np.zeros_like(self.is_building_up))

    def over(self, periods: Iterable[Period]) -> Horizon:
        return replace(self, periods=tuple(periods))

    def step_by_step(self, steps: int) -> Horizon:
        return self.over((step, step) for step in range(steps))

    def usable_from(self, element: str) -> float:
        """The steps from now until an element can be used. A repair that is overdue is not counted on."""
        seen = self.seen
        if element in seen.stuck_switches or element in seen.network.locked_open:
            return math.inf
        ready_at_minutes = [fault.expected_repair_at_minutes for fault in seen.faults if fault.element == element]
        if element in seen.waiting_switches:
            ready_at_minutes.append(seen.blown_fuses.get(element, seen.manual_at_minutes))
        is_overdue = any(minutes <= seen.minutes for minutes in ready_at_minutes)
        if is_overdue:
            return math.inf
        wait_minutes = max(ready_at_minutes, default=seen.minutes) - seen.minutes
        return float(np.ceil(wait_minutes / seen.briefing.step_minutes - _ROUNDING_STEPS))

    def faulted_at(self, step: float) -> frozenset[str]:
        """The elements that are expected to be faulted still, this many steps from now."""
        return frozenset(fault.element for fault in self.seen.faults if self.usable_from(fault.element) > step)

    def decayed(self, step: float, renewed_step: Floats) -> Floats:
        """Each load's demand `step` steps from now over what it is now or, if it is dark, would be if picked up now."""
        seen = self.seen
        renewed_step = renewed_step[: len(seen.served)]
        passed_steps = np.where(seen.served, step, np.nan_to_num(step - renewed_step))
        since_minutes = self.since_pickup_minutes + passed_steps * seen.briefing.step_minutes
        peak = self._peak_if_picked_up(np.nan_to_num(renewed_step))
        later = cold_load_factor(since_minutes, peak, self.hold_minutes, self.decay_minutes)
        is_still_warm = ~seen.served & ~seen.in_transfer & (renewed_step < warm_steps(seen))
        return np.where(is_still_warm, 1, later) / self.surge_factors

    def at(self, step: float, renewed_step: Floats) -> Demand:
        """Demand `step` steps from now by surge and DER alone, given when each shunt got a new supply, or NaN."""
        loads = len(self.der_kw)
        step_minutes = self.seen.briefing.step_minutes
        is_renewed = ~np.isnan(renewed_step)
        keeps_supply = ~is_renewed[:loads] & self.seen.served
        runs_on_old_supply = keeps_supply & (self.der_back_minutes <= step * step_minutes)
        runs_on_new_supply = (step - renewed_step[:loads]) * step_minutes >= self.der_delay_minutes
        der_kw = self.der_kw * (runs_on_old_supply | runs_on_new_supply)

        decay = self.decayed(step, renewed_step)
        gross = self.demand.after_a_break
        demand = self.demand.where(is_renewed)
        demand.kva[:loads] = gross.kva[:loads] * decay - der_kw
        demand.rated_kva[:loads] = gross.rated_kva[:loads] * decay - der_kw
        return demand

    def during(self, step: int, renewed_step: Floats) -> Demand:
        """Demand with the profiles too, at their worst over a step and the next, before which nothing can be done."""
        return self.at(step, renewed_step).times(profile_factors(self.seen, (step, step + 1)))

    @cached_property
    def now(self) -> Demand:
        """For this step, in which a dark load may still come back warm."""
        demand = self._by_supply(self.at, step=0, renewed_step=0)
        return replace(demand.staying, moved=demand.moved)

    @cached_property
    def cautious(self) -> Demand:
        """This step's demand with a margin on each load, for a check that keeps none of its own."""
        estimates = self.seen.estimates
        if not estimates or not estimates.sigmas:
            return self.now
        is_dark = ~self.seen.served
        staying = _with_margins(self.now, estimates, is_renewed=is_dark)
        moved = _with_margins(self.now.after_a_break, estimates, is_renewed=np.ones_like(is_dark))
        return replace(staying, moved=moved)

    @cached_property
    def at_rest(self) -> Demand:
        """At the end of the run, if all that is dark were picked up now."""
        return self._by_supply(self.at, step=self.seen.steps_left - 1, renewed_step=0).staying

    @cached_property
    def without_surge(self) -> Demand:
        factors = np.ones(len(self.demand.kva))
        factors[: len(self.peak)] = 1 / self.surge_factors
        return self.demand.times(factors)

    def after(self, steps: int) -> Demand:
        """`demand` so many steps on, by surges and profiles, if all that is dark were picked up now."""
        factors = profile_factors(self.seen, (steps,))
        factors[: len(self.der_kw)] *= self.decayed(steps, np.zeros(len(factors)))
        return self.demand.times(factors)

    def _by_supply(self, demand_at: Callable[[int, Floats], Demand], step: int, renewed_step: int) -> _BySupply:
        shunts = len(self.demand.kva)
        is_dark = np.zeros(shunts, dtype=bool)
        is_dark[: len(self.der_kw)] = ~self.seen.served
        all_renewed = np.full(shunts, float(renewed_step))
        dark_renewed = np.where(is_dark, all_renewed, np.nan)
        return _BySupply(staying=demand_at(step, dark_renewed), moved=demand_at(step, all_renewed))

    def by_renewal(self, step: int) -> list[Demand]:
        """During a step: with the supply left alone, and then with a new one from each step up to that."""
        return [self.during(step, np.full(len(self.demand.kva), renewed)) for renewed in (np.nan, *range(step + 1))]

    def lightest(self, steps: Iterable[int]) -> list[Demand]:
        """The least that each shunt draws in any of these steps: with its supply left alone, and with a new one."""
        by_step = [self._by_supply(self.during, step, renewed_step=step) for step in steps]
        return [reduce(lighter_of, demands) for demands in zip(*by_step, strict=True)]

    def lighter_steps(self, steps: int) -> list[int]:
        """Of the next `steps`, the last and the one of least forecast, if some shunt then draws less than now."""
        if steps < 1:
            return []
        least_forecast = min(range(1, steps + 1), key=self.seen.load_factor)
        candidates = {least_forecast, steps}
        if self.is_building_up.any():  # The best moment may then lie between, when one surge is over and another small.
            candidates.update(doubling_steps(steps))
        now_kw = self._staying_kw(0)
        least_fall_kw = np.maximum(np.abs(now_kw) * LOADING_TOLERANCE_FRACTION, _NEGLIGIBLE_KVA)
        return [step for step in sorted(candidates) if (now_kw - self._staying_kw(step) > least_fall_kw).any()]

    def taken_together(self, steps: list[int]) -> list[list[int]]:
        """These steps in groups, for `lightest`. No moment has both a later step's room and an earlier one's surge."""
        return [[step] for step in steps] if self.is_building_up.any() else [steps]

    def _staying_kw(self, step: int) -> Floats:
        return self._by_supply(self.during, step, renewed_step=step).staying.rated_kva.real

    def steps_to_own_route(self) -> Floats:
        """For each load, until the last fault on its normal route is expected to be repaired; 0 if there is none."""
        seen = self.seen
        network = seen.network
        normal = network.normal_supply
        block_of_bus = network.blocks(seen.open_elements).of_bus
        steps = np.zeros(len(block_of_bus))
        for fault in seen.faults:
            is_cut_off = np.isin(block_of_bus, list(faulted_blocks(network, seen.open_elements, [fault])))
            inlet = normal.fed_from(fault.element)
            if inlet is not None:
                buses = network.branch[fault.element].buses
                is_cut_off[[bus for end, bus in enumerate(buses) if end != inlet] or list(buses)] = True
            steps[is_cut_off] = np.maximum(steps[is_cut_off], self.usable_from(fault.element))
        return normal.largest_on_the_way(steps)[network.shunts.bus[: len(seen.served)]]

    def steps_to_grid(self, bus: int) -> float:
        """Until a repair opens some route from the wider grid to a bus that has none now."""
        network = self.seen.network
        for step in sorted({0.0, *(self.usable_from(fault.element) for fault in self.seen.faults)}):
            unusable = self.faulted_at(step).union(network.formers)
            if network.supply(unusable).bus_live[bus]:
                # If a route is there already, something else keeps the grid away, and no repair will bring it.
                return step or math.inf
        return math.inf

    def lasting_kw(self, unit: Resource) -> float:
        """What a store or a generator can deliver until the grid is expected at its bus, or the run ends."""
        steps = min(self.steps_to_grid(unit.bus), self.seen.steps_left)
        usable_kwh = unit.usable_kwh(self.seen.units[unit.name].stored_kwh)
        return min(unit.kw, usable_kwh * MINUTES_PER_HOUR / (steps * self.seen.briefing.step_minutes))

    def with_units_at_best(self, demand: Demand) -> Demand:
        """With each renewable giving all that it will have through this step, and each store what will last.

        A generator gives nothing, until an island calls on it.
        """
        demand = demand.times(np.ones(len(demand.kva)))  # A copy, to be written to.
        for unit in self.seen.network.dispatchable.values():
            if unit.kind == "storage":
                kw = self.lasting_kw(unit)
            elif unit.kind == "generator":
                kw = 0
            else:
                kw = min(self.seen.surest_kw(unit.name, step) for step in (0, 1))
            shunt = self.seen.network.shunt_of(unit)
            demand.kva[shunt] = -kw
            demand.rated_kva[shunt] = -kw
        return demand


def _with_margins(demand: Demand, estimates: Estimates, is_renewed: Flags) -> Demand:
    """Each load scaled up by its margin, which differs if it gets a new supply."""
    loads = len(is_renewed)
    margin_kva = np.where(is_renewed, estimates.cautious_kva(renewed=True), estimates.cautious_kva(renewed=False))
    factors = np.ones(len(demand.kva))
    factors[:loads] += margin_kva / np.maximum(np.abs(demand.rated_kva[:loads]), _NEGLIGIBLE_KVA)
    return Demand(demand.kva * factors, demand.rated_kva * factors)
