"""The linear program for meters and units on one configuration, up to the end of the run.

A former is a unit that holds the voltage of an island. A follower is any other live unit that takes orders.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from restorsim.control.belief.demand import profile_factors
from restorsim.control.belief.horizon import Horizon
from restorsim.control.flows import sharing, stored_energy
from restorsim.control.interface import Observation
from restorsim.control.loop.effort import Effort
from restorsim.control.search.linear_program import LinearProgram, Term
from restorsim.control.state import shares_rounded_down
from restorsim.network.data.elements import MINUTES_PER_HOUR, Complexes, Flags, Floats, Indices, Resource

_PENALTY_FACTOR = 10
"""A unit of slack costs this many times what all adjustable load could earn, so a limit gives way only if it must."""
_PERIOD_STARTS = tuple(round(1.5**power) for power in range(24))
"""The steps at which periods start. Only the first period is acted on, so later ones may be ever coarser."""
_DARK_COST = 0.5
"""Of the penalty, for a kWh that an island lacks in a later period. It is under 1, so no unit is overdrawn instead."""
_FORECASTS_PER_PERIOD = 4
"""The most steps of a period over which the forecast is averaged. Each costs a pass over all loads."""

# The tie-breaks are fractions of the worth of the least important load, so none outweighs serving load.
_STORED_WORTH = 0.004
"""Of energy left in a unit at the end while a fault stands. It exceeds the wear, so a surplus is stored."""
_WEAR_COST = 0.001
"""Of energy into or out of a store, so that it does not cycle for nothing."""
_OUTPUT_WORTH = 0.0004
"""Of a follower's output, so that none is curtailed for nothing. A former's output costs as much, so it goes last."""
_KVAR_COST = 0.0001
"""Of reactive power, so that a unit gives it only where a limit needs it."""
_EMPTIER_COST = 0.01
"""Where energy is short, that of the unit which would empty first costs up to this share more, so all last alike."""
_DELAY_COST = 0.0001
"""Load earns this fraction less in each later period, and more if it is on now, so that meters are not churned."""


@dataclass(frozen=True, eq=False)
class ShuntLimit:
    """One limit, in its tolerances: `per_kw @ kw + per_kvar @ kvar <= limit`, over what the shunts draw."""

    per_kw: Floats
    per_kvar: Floats
    limit: float


@dataclass(frozen=True, eq=False)
class Dispatch:
    """The set points for the first step."""

    shares: Floats
    """By load, the fraction that its meter lets through."""
    outputs: dict[Resource, complex]
    """What each follower delivers, in kVA."""
    room: Floats
    """Left in each row; negative where no set points could keep it."""


class _Island(NamedTuple):
    former: Resource
    holds_shunt: Flags
    followers: list[Resource]
    steps_to_grid: float
    """From then on its load is expected to be the grid's, and no longer counts."""


class _Output(NamedTuple):
    """A unit's variables in one period. None is negative."""

    kw_out: Indices
    kw_in: Indices
    kvar_out: Indices
    kvar_in: Indices


class _Period(NamedTuple):
    """Some steps that share their set points, and the variables for those."""

    steps: range
    factors: Floats
    """By shunt, its demand in this period over its demand now."""
    shares: Indices
    """One variable for each adjustable load."""
    outputs: dict[Resource, _Output]
    dark_shares: Indices
    """One variable for each island: the share of the period for which it is out of energy."""


class DispatchProgram:
    """Periods grow longer as they lie further ahead. There is only one unless some unit can run empty."""

    def __init__(self, horizon: Horizon, open_elements: frozenset[str], demand_kva: Complexes, effort: Effort) -> None:
        self.seen = horizon.seen
        self._effort = effort
        network = self.seen.network
        supply = network.supply(open_elements)
        self.demand_kva = demand_kva * supply.shunt_live
        """By shunt, without the units, whose outputs are variables."""
        self.demand_kva[[network.shunt_of(unit) for unit in network.dispatchable.values()]] = 0

        self.formers = list(supply.islands)
        self.followers = [unit for unit in supply.followers if sharing.may_be_ordered(self.seen, unit)]
        self.island_followers = supply.island_followers
        self.islands: list[_Island] = []
        self.is_in_island: Flags = np.zeros(network.shunts.count, dtype=bool)
        """By shunt."""
        for former in self.formers:
            holds_shunt = supply.island_of(str(former.source))[network.shunts.bus]
            followers = [unit for unit in self.followers if holds_shunt[network.shunt_of(unit)]]
            self.islands.append(_Island(former, holds_shunt, followers, horizon.steps_to_grid(former.bus)))
            self.is_in_island |= holds_shunt

        has_limited_energy = any(map(stored_energy.can_run_empty, [*self.formers, *self.followers]))
        steps_ahead = self.seen.steps_left if has_limited_energy else 1
        self.periods = _periods(steps_ahead, [island.steps_to_grid for island in self.islands])

    def solve(
        self, weights: Floats, lowest: Floats, highest: Floats, is_whole: Flags, rows: Sequence[ShuntLimit]
    ) -> Dispatch:
        """Each load's share lies between `lowest` and `highest`, and earns its weight for each kW served.

        A load that `is_whole` is either on or off in the first step.
        """
        model = _Model(self, weights, lowest, highest)
        first = model.add_period(0)
        # The limits must hold now, and still as the next step begins.
        limits_now = model.add_limits(first, rows, at_step_end=False)
        limits_at_step_end = model.add_limits(first, rows, at_step_end=True)
        periods = [first]
        for number in range(1, len(self.periods)):
            periods.append(model.add_period(number))
            model.add_limits(periods[-1], rows, at_step_end=False)
        for unit in filter(stored_energy.can_run_empty, first.outputs):
            model.add_stored_energy(unit, periods)

        solution = model.program.solve(first.shares[is_whole[model.adjustable]], self._effort)
        if solution is None:
            return self._as_they_are(lowest, highest, len(rows))
        values, room = solution
        shares = lowest.copy()
        shares[model.adjustable] = shares_rounded_down(values[first.shares])
        outputs = {unit: _delivered_kva(first.outputs[unit], values) for unit in self.followers}
        return Dispatch(shares, outputs, np.minimum(room[limits_now], room[limits_at_step_end]))

    def _as_they_are(self, lowest: Floats, highest: Floats, row_count: int) -> Dispatch:
        """Load that is on keeps its share, none is picked up, and each unit keeps its order. No limit is promised."""
        seen = self.seen
        shares = np.clip(seen.shares * (seen.served | seen.in_transfer), lowest, highest)
        outputs = {}
        for unit in self.followers:
            reading = seen.units[unit.name]
            outputs[unit] = complex(unit.output_kva(reading.order, reading.available_kw()))
        return Dispatch(shares, outputs, np.zeros(row_count))


class _Model:
    """The variables and constraint families of one solve. A slack lets each limit give way, at a penalty."""

    def __init__(self, case: DispatchProgram, weights: Floats, lowest: Floats, highest: Floats) -> None:
        seen = case.seen
        self._case = case
        self._seen = seen
        self._step_hours = seen.briefing.step_minutes / MINUTES_PER_HOUR
        self.program = LinearProgram()

        is_adjustable = highest > lowest
        self.adjustable = np.flatnonzero(is_adjustable)
        """The loads whose shares are variables."""
        self._lowest = lowest[self.adjustable]
        self._highest = highest[self.adjustable]
        self._fixed_shares = np.ones(len(case.demand_kva))
        """By shunt; zero for an adjustable load."""
        self._fixed_shares[: len(weights)] = np.where(is_adjustable, 0, lowest)

        self._least_weight = float(weights[weights > 0].min(initial=1))
        staying_on = 1 + _DELAY_COST * (seen.shares * seen.served)
        self._worth = (weights * seen.network.load_kw * staying_on)[self.adjustable]
        self._penalty = _PENALTY_FACTOR * (float(self._worth.sum()) + self._least_weight) * seen.steps_left

    def add_period(self, number: int) -> _Period:
        """The variables of a period, and the balance of each island in it."""
        case = self._case
        steps = case.periods[number]
        factors = _mean_factors(self._seen, steps) if number else np.ones(len(case.demand_kva))
        for island in case.islands:
            if steps.start >= island.steps_to_grid:
                factors[island.holds_shunt] = 0
        gains = self._worth * factors[self.adjustable] * len(steps) * (1 - _DELAY_COST * number)
        shares = self.program.add_variables(self._lowest, self._highest, gains)
        outputs = {unit: self._add_output(unit, steps) for unit in (*case.followers, *case.formers)}
        period = _Period(steps, factors, shares, outputs, self._add_dark_shares(number, factors))
        for island, dark_share in zip(case.islands, period.dark_shares[:, None], strict=True):
            self._add_island_balance(island, period, dark_share)
        return period

    def _add_dark_shares(self, number: int, factors: Floats) -> Indices:
        """An island with too little energy goes dark as late as it can, so its units are used to last together."""
        case = self._case
        fixed_kw = np.maximum(self._fixed_by_island((case.demand_kva * factors).real), 0)
        fixed_kwh = fixed_kw * len(case.periods[number]) * self._step_hours
        earliness = 1 - number / len(case.periods) / 2
        may_go_dark = (fixed_kw > 0) & (number > 0)
        costs = self._penalty * _DARK_COST * earliness * fixed_kwh
        return self.program.add_variables(0, may_go_dark.astype(float), -costs)

    def _fixed_by_island(self, by_shunt: Floats) -> Floats:
        return np.array([(by_shunt * island.holds_shunt) @ self._fixed_shares for island in self._case.islands])

    def _add_slack(self, cost_factor: float = 1.0) -> Indices:
        return self.program.add_variables(0, math.inf, -self._penalty * cost_factor)

    def _add_output(self, unit: Resource, steps: range) -> _Output:
        """A unit's variables. A follower keeps to each side of a polygon inside the circle of its rating:

        per_kw * (kw_out + kw_in) + per_kvar * (kvar_out + kvar_in) <= most kVA
        """
        is_follower = unit in self._case.followers
        most_out_kw = unit.kw
        if unit.kind == "renewable":
            reading = self._seen.units[unit.name]
            most_out_kw = min(float(np.mean([reading.available_kw(step) for step in steps])), unit.kw)
        elif steps.start == 0 and unit in self._case.island_followers:
            # No slack helps here: a follower that ran out within the step would leave its load on the former.
            most_out_kw = stored_energy.kw_for_a_step(self._seen, unit)
        most_in_kw = stored_energy.most_charging_kw(unit)
        most_kvar = sharing.following_kvar(self._seen, unit)

        if unit.kind == "storage":
            gain_fraction = -_WEAR_COST
        elif unit in self._case.formers:
            gain_fraction = -_OUTPUT_WORTH
        else:
            gain_fraction = _OUTPUT_WORTH
        kw_gain = self._least_weight * len(steps) * gain_fraction
        kvar_gain = -self._least_weight * _KVAR_COST * len(steps)

        output = _Output(
            kw_out=self.program.add_variables(0, most_out_kw, kw_gain),
            kw_in=self.program.add_variables(0, most_in_kw, kw_gain),
            kvar_out=self.program.add_variables(0, most_kvar, kvar_gain),
            kvar_in=self.program.add_variables(0, most_kvar, kvar_gain),
        )
        for per_kw, per_kvar, most_kva in sharing.sides_of_rating(unit) if is_follower else ():
            self.program.add_constraint(
                0, list(zip(output, (per_kw, per_kw, per_kvar, per_kvar), strict=True)), most_kva
            )
        return output

    def _add_island_balance(self, island: _Island, period: _Period, dark_share: Indices) -> None:
        """The units of an island supply its load and losses. A surplus of fixed generation may be spilled:

        fixed kW <= sum of (kw_out - kw_in) - adjustable kW + dark share * fixed kW + slack <= max(fixed kW, 0)
        """
        demand_kw = (self._case.demand_kva * period.factors).real * island.holds_shunt
        demand_kw *= 1 + stored_energy.LOSS_FRACTION
        terms: list[Term] = []
        for unit in (island.former, *island.followers):
            output = period.outputs[unit]
            terms += [(output.kw_out, 1.0), (output.kw_in, -1.0)]
        terms += [(period.shares, -demand_kw[self.adjustable]), (self._add_slack(), 1.0)]
        fixed_kw = float(demand_kw @ self._fixed_shares)
        terms.append((dark_share, fixed_kw))
        self.program.add_constraint(fixed_kw, terms, max(fixed_kw, 0))

    def add_limits(self, period: _Period, rows: Sequence[ShuntLimit], at_step_end: bool) -> Indices:
        """One constraint for each row. `at_step_end` takes the worst load and output before the next step."""
        factors = period.factors * profile_factors(self._seen, (0, 1)) if at_step_end else period.factors
        demand_kva = self._case.demand_kva * factors
        return np.array([self._add_limit(period, row, demand_kva, at_step_end) for row in rows], dtype=np.intp)

    def _add_limit(self, period: _Period, row: ShuntLimit, demand_kva: Complexes, at_step_end: bool) -> int:
        """Keep one limit of the network:

        effect of adjustable load - effect of the followers' output - slack <= limit - effect of fixed demand that is on
        """
        seen = self._seen
        effects = row.per_kw * demand_kva.real + row.per_kvar * demand_kva.imag
        terms: list[Term] = [(period.shares, effects[self.adjustable])]
        terms.append((period.dark_shares, -self._fixed_by_island(effects)))
        limit = row.limit - effects @ self._fixed_shares
        for unit in self._case.followers:
            shunt = seen.network.shunt_of(unit)
            per_kw = row.per_kw[shunt]
            per_kvar = row.per_kvar[shunt]
            output = period.outputs[unit]
            terms += [(output.kw_out, -per_kw), (output.kw_in, per_kw)]
            terms += [(output.kvar_out, -per_kvar), (output.kvar_in, per_kvar)]
            if at_step_end and unit.kind == "renewable":
                limit -= per_kw * _possible_fall_kw(seen, unit, (0, 1))
        terms.append((self._add_slack(), -1.0))
        return self.program.add_constraint(-math.inf, terms, float(limit))

    def add_stored_energy(self, unit: Resource, periods: Sequence[_Period]) -> None:
        """After each period, a unit is neither empty nor overfull:

        least kWh - slack <= stored now + sum of hours * (kw_in * efficiency - kw_out / efficiency) <= capacity
        """
        program = self.program
        stored_kwh = self._seen.units[unit.name].stored_kwh
        least_kwh = self._least_kwh(unit)
        hours_left = (stored_kwh - unit.min_kwh) * unit.discharge_efficiency / max(unit.kw, 1e-9)
        slack = self._add_slack(1 + _EMPTIER_COST / (1 + hours_left))
        gained: list[Term] = []
        for period in periods:
            hours = len(period.steps) * self._step_hours
            output = period.outputs[unit]
            per_kw_in, per_kw_out = stored_energy.kwh_gained_per_kw(unit, hours)
            gained += [(output.kw_out, per_kw_out), (output.kw_in, per_kw_in)]
            program.add_constraint(least_kwh - stored_kwh, [*gained, (slack, 1.0)], math.inf)
            program.add_constraint(-math.inf, gained, unit.capacity_kwh - stored_kwh)

        worth_per_kwh = self._least_weight * _STORED_WORTH / self._step_hours if self._seen.faults else 0.0
        gained_in_all = program.add_variables(-math.inf, math.inf, worth_per_kwh)
        program.add_constraint(0, [*gained, (gained_in_all, -1.0)], 0)

    def _least_kwh(self, unit: Resource) -> float:
        """What a unit must keep. A former must also make up for any wind and sun that fall short within the step."""
        islands = [island for island in self._case.islands if island.former == unit]
        renewables = [one for island in islands for one in island.followers if one.kind == "renewable"]
        short_kw = sum(_possible_fall_kw(self._seen, renewable, (0,)) for renewable in renewables)
        return stored_energy.least_kwh(unit, self._seen.units[unit.name].stored_kwh, short_kw * self._step_hours)


def _periods(steps_ahead: int, steps_to_grid: Iterable[float]) -> list[range]:
    """The steps ahead, in periods. A new one starts whenever an island is expected to rejoin the grid."""
    starts = {int(step) for step in (*_PERIOD_STARTS, *steps_to_grid) if step < steps_ahead}
    return [range(start, end) for start, end in pairwise(sorted({0, *starts, steps_ahead}))]


def _mean_factors(seen: Observation, steps: range) -> Floats:
    """By shunt, the mean forecast for these steps over the demand now."""
    stride = len(steps) // _FORECASTS_PER_PERIOD + 1
    return np.mean([profile_factors(seen, (step,), at_worst=False) for step in steps[::stride]], axis=0)


def _possible_fall_kw(seen: Observation, renewable: Resource, steps: Iterable[int]) -> float:
    """How far under its present output a renewable may fall in these steps."""
    surest_kw = min(seen.surest_kw(renewable.name, step) for step in steps)
    return seen.units[renewable.name].available_kw() - surest_kw


def _delivered_kva(output: _Output, values: Floats) -> complex:
    """To the nearest watt and var."""
    kva_per_unit = np.array([1, -1, 1j, -1j])  # In the order of the output's variables.
    return complex(np.round(kva_per_unit @ values[np.ravel(output)], 3))
