"""What a controller takes demand to be now, from its meters and its planning values."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from restorsim.control.interface import Observation
from restorsim.network.data.cold_load import Surges
from restorsim.network.data.elements import Complexes, Flags, Floats
from restorsim.network.limits.monitors import LOADING_TOLERANCE_FRACTION

LEAST_KVAR_PER_KW = 0.02
"""A load with less kvar for each kW than this shows nothing of its size by it."""
LEAST_LOAD_FACTOR = 1e-3
"""Later demand is found by scaling this step's, so a profile at zero counts as this."""
_LEAST_AVAILABLE_KW = 1e-3
"""Later output is found by scaling what is available now, so none counts as a watt."""
_NEGLIGIBLE_GROWTH = LOADING_TOLERANCE_FRACTION / 10
"""A surge never quite reaches its peak. With less than this share to go, far less than any limit can tell, it has."""
_ROUNDING_MINUTES = 1e-6
"""Taken off the time left, so that a load that turns cold exactly at a step counts as cold there."""


@dataclass(frozen=True, eq=False)
class Demand:
    """Power for each of `network.shunts`, as it would be if supplied."""

    kva: Complexes
    rated_kva: Complexes
    """The same at rated voltage, for the model that follows voltage."""
    moved: Demand | None = None
    """What it would be after a break in supply, which trips DER. None if that is not foreseen."""

    @property
    def after_a_break(self) -> Demand:
        """`moved` if that is foreseen, and otherwise this demand."""
        return self.moved or self

    def where(self, is_moved: Flags) -> Demand:
        """This demand, with that after a break for the shunts marked."""
        return _either(is_moved, self.after_a_break, self)

    def times(self, factors: Floats | Flags) -> Demand:
        return Demand(self.kva * factors, self.rated_kva * factors, self.moved and self.moved.times(factors))


def _either(is_chosen: Flags, chosen: Demand, otherwise: Demand) -> Demand:
    return Demand(
        np.where(is_chosen, chosen.kva, otherwise.kva), np.where(is_chosen, chosen.rated_kva, otherwise.rated_kva)
    )


def lighter_of(one: Demand, other: Demand) -> Demand:
    """For each shunt, whichever draws fewer kW at rated voltage."""
    return _either(other.rated_kva.real < one.rated_kva.real, other, one)


def with_lighter_loads(demand: Demand, other: Demand, loads: int) -> Demand:
    """This demand, with each load as in the other where it draws less there."""
    is_load = np.arange(len(demand.kva)) < loads
    staying = _either(is_load, lighter_of(demand, other), demand)
    if demand.moved is None:
        return staying
    return replace(staying, moved=_either(is_load, lighter_of(demand.moved, other.after_a_break), demand.moved))


def warm_steps(seen: Observation) -> Floats:
    """For each dark load, the steps from this one at which it would still come back warm."""
    curves = seen.briefing.cold_load
    left_minutes = curves.min_outage_minutes - seen.outage_minutes - _ROUNDING_MINUTES
    steps = np.ceil(left_minutes / seen.briefing.step_minutes)
    # A load that has just gone dark is warm for this step at least. A surge that builds up says so by itself.
    has_just_gone_dark = (seen.outage_minutes == 0) & (curves.build_up_minutes == 0)
    return np.maximum(steps, has_just_gone_dark)


def steps_while_warm(seen: Observation) -> float:
    """The steps until the next dark load turns cold; infinite if none will."""
    steps = warm_steps(seen)[~seen.served & ~seen.in_transfer & (seen.briefing.cold_load.peak > 1)]
    return float(steps[steps > 0].min(initial=np.inf))


def returns_cold(seen: Observation, steps: int) -> Flags:
    """The dark loads that will be cold by the last of these steps."""
    return ~seen.served & ~seen.in_transfer & (warm_steps(seen) < steps) & (seen.network.load_kw > 0)


def planning_surge(seen: Observation, minutes: Floats | None = None) -> Floats:
    """Where each load should be by now, or by then, on the planning curve of its last cold pickup."""
    return seen.surges.factors(seen.minutes if minutes is None else minutes)


def surge_on_supply(seen: Observation, steps: int, pickup_step: int = 0) -> Floats:
    """The planning surge of each load. One that will be cold within `steps` has its peak as of `pickup_step`."""
    return np.where(returns_cold(seen, steps), seen.cold_load_peaks(pickup_step), planning_surge(seen))


def builds_up(seen: Observation, steps: int, surges: Surges) -> Flags:
    """The dark loads that will be cold within these steps, and whose surge is the larger the longer they wait."""
    peaks = seen.cold_load_peaks(0, surges)
    return returns_cold(seen, steps) & (surges.curves.peak > peaks * (1 + _NEGLIGIBLE_GROWTH))


def doubling_steps(steps: int) -> list[int]:
    """1, 2, 4 and so on, under `steps`. They lie closest at first, when a surge builds up fastest."""
    return [2**power for power in range((steps - 1).bit_length())]


def planning_load_kva(seen: Observation) -> Complexes:
    """Each load's forecast for this moment, with no surge."""
    swing = 1 if seen.load_swings is None else seen.load_swings[0, 0]
    if seen.load_factor() * swing > LEAST_LOAD_FACTOR:
        return seen.opening_kva() + _rising_from_zero_kva(seen) * LEAST_LOAD_FACTOR
    return seen.network.shunts.planning_kva[: len(seen.served)] * LEAST_LOAD_FACTOR


def _rising_from_zero_kva(seen: Observation) -> Complexes | float:
    """For each load whose shape is at zero now, the most that it draws in this step and the next."""
    if seen.briefing.load_shapes.is_flat:
        return 0.0
    end_minutes = seen.minutes + 2 * seen.briefing.step_minutes
    return seen.briefing.load_shapes.highest_kva(seen.minutes, end_minutes) * (seen.opening_kva() == 0)


def planning_demand(seen: Observation, steps: int, pickup_step: int = 0) -> Demand:
    """Planning values alone, with the peak surge on dark load, as it will have built up by `pickup_step`."""
    briefing = seen.briefing
    network = seen.network
    loads = len(network.loads)
    ders = _der_shunts(seen)
    kva = network.shunts.planning_kva.copy()
    kva[:loads] = planning_load_kva(seen)
    kva[:loads] *= surge_on_supply(seen, steps, pickup_step)
    kva[:loads] *= seen.estimates.dark_factors if seen.estimates else 1
    kva[ders] = briefing.der_shapes.kva(seen.minutes) * (seen.der_kva != 0)
    for unit in network.dispatchable.values():
        # A store or a renewable with no supply takes its order up again as soon as it has some.
        may_follow = unit in seen.supply.followers if unit.kind == "generator" else unit not in seen.supply.islands
        kva[network.shunt_of(unit)] = -seen.output_kva(unit, seen.units[unit.name].order) if may_follow else 0
    kva[ders.stop :] *= seen.capacitor_fractions
    return Demand(kva, kva)


def _der_shunts(seen: Observation) -> slice:
    """The shunts are the loads, then the DERs, then the capacitors."""
    loads = len(seen.network.loads)
    return slice(loads, loads + len(seen.network.ders))


def profile_factors(seen: Observation, steps: Iterable[int], at_worst: bool = True) -> Floats:
    """By shunt, the highest load and the lowest output forecast for these steps, over that now.

    Unless `at_worst`, a load is taken at its mean over a step, with no margin.
    """
    network = seen.network
    briefing = seen.briefing
    steps = list(steps)
    loads = len(network.loads)
    factors = np.ones(network.shunts.count)
    if seen.load_forecast is not None:
        now_kva = np.abs(planning_load_kva(seen))
        later_kva = [np.abs(_worst_kva(seen, step) if at_worst else seen.forecast_kva(step)) for step in steps]
        np.divide(np.max(later_kva, axis=0), now_kva, out=factors[:loads], where=now_kva > 0)
    if not briefing.der_shapes.is_flat:
        now_kw = -briefing.der_shapes.kva(seen.minutes).real
        later_kw = [-briefing.der_shapes.kva(seen.minutes + step * briefing.step_minutes).real for step in steps]
        np.divide(np.min(later_kw, axis=0), now_kw, out=factors[loads : loads + len(now_kw)], where=now_kw > 0)
    for unit in network.dispatchable.values():
        least_kw = min(seen.surest_kw(unit.name, step) for step in steps)
        available_kw = max(seen.units[unit.name].available_kw(), _LEAST_AVAILABLE_KW)
        factors[network.shunt_of(unit)] = least_kw / available_kw
    return factors


def _worst_kva(seen: Observation, step: int) -> Complexes:
    """The highest load within a step, with the forecast's margin if the step is to come."""
    margin = seen.forecast_margin if step > 0 else 0
    return seen.highest_kva(step) * (1 + margin)


def with_rise(seen: Observation, demand: Demand, steps: int = 1) -> Demand:
    """Demand must still fit this many steps on: load that is forecast to rise, and output to fall."""
    return demand.times(profile_factors(seen, range(steps + 1)))


class MeterHistory:
    """The meters' latest readings, kept for when one drops out or its load goes dark."""

    def __init__(self) -> None:
        self._last: Demand | None = None
        self._read_minutes: Floats = np.zeros(0)
        """When each shunt was last read, or -1 if it never was."""

    def _latest_readings(self, seen: Observation) -> Demand:
        """Take in this step's readings. A load that is partly shed counts whole. NaN for a shunt never read."""
        whole_kva = seen.load_kva / np.where(seen.shed, 1, seen.shares) if seen.part_shares else seen.load_kva
        kva = np.r_[whole_kva, seen.der_kva, np.full(len(seen.network.capacitors), np.nan)]
        fresh = Demand(kva, seen.network.shunts.at_rated_voltage(kva, seen.leg_volts))
        is_missing = np.isnan(kva)
        self._read_minutes = np.where(is_missing, self._read_minutes if self._last else -1.0, seen.minutes)
        self._last = _either(is_missing, self._last or fresh, fresh)
        return self._last

    def demand(self, seen: Observation, steps: int, pickup_step: int = 0) -> Demand:
        """Readings where there are any, else planning values. Shi, Zheng and Wang, eq. (37)."""
        read = self._latest_readings(seen)
        planned = planning_demand(seen, steps, pickup_step)
        loads = len(seen.served)
        read_minutes = self._read_minutes[:loads]
        if seen.in_transfer.any():  # Such a load's surge has gone on decaying since it was read.
            decay = np.ones(len(read.kva))
            decay[:loads] = np.where(seen.in_transfer, planning_surge(seen) / planning_surge(seen, read_minutes), 1)
            read = read.times(decay)

        uses_reading = ~np.isnan(read.kva)
        # A reading of nothing cannot be scaled to a later step.
        is_scalable = (seen.load_factor() > LEAST_LOAD_FACTOR) & (_rising_from_zero_kva(seen) == 0)
        came_cold_since = seen.cold_pickup_minutes >= read_minutes
        uses_reading[:loads] &= is_scalable & seen.served & ~came_cold_since
        # A load that drew more than planned before it went dark will do so again.
        uses_reading[:loads] |= read.kva[:loads].real > planned.kva[:loads].real
        for unit in seen.network.dispatchable.values():
            # A generator gives its order, which is known better than a meter can read it.
            shunt = seen.network.shunt_of(unit)
            uses_reading[shunt] &= seen.supply.shunt_live[shunt] and unit.kind != "generator"
        return _either(uses_reading, read, planned)

    def demand_with_der(self, seen: Observation, steps: int) -> Demand:
        """The same, with the DER behind each meter told apart from its load.

        That DER makes no kvar, so a load's kvar shows its true size. Without kvar to go by, the plan does.
        Where the meters or the power factors are in doubt, the estimator has weighed the two.
        """
        net = self.demand(seen, steps)
        shunts = seen.network.shunts
        loads = len(seen.served)
        ders = _der_shunts(seen)
        net_load_kva = net.rated_kva[:loads]
        is_consumer = shunts.planning_kva[:loads].real > 0
        gross_kw = np.where(is_consumer, _gross_rated_kw(seen, net_load_kva, steps), net_load_kva.real)

        rated_kva = net.rated_kva.copy()
        rated_kva[:loads] = gross_kw + 1j * net_load_kva.imag
        rated_kva[ders] = 0
        rated_per_kw = shunts.at_rated_voltage(np.full(len(rated_kva), 1 + 1j), seen.leg_volts).real
        kva = net.kva + (rated_kva - net.rated_kva) / np.where(seen.supply.shunt_live, rated_per_kw, 1)
        kva[ders] = 0
        return replace(net, moved=Demand(kva, rated_kva))


def _gross_rated_kw(seen: Observation, net_kva: Complexes, steps: int) -> Floats:
    """What each load would draw at rated voltage without the DER behind its meter, given what it draws with it."""
    if seen.estimates:
        return net_kva.real + seen.estimates.rooftop_kw
    loads = len(net_kva)
    nominal_kva = seen.network.shunts.planning_kva[:loads]
    has_kvar = np.abs(nominal_kva.imag) > LEAST_KVAR_PER_KW * np.abs(nominal_kva.real)
    size_by_kvar = np.divide(net_kva.imag, nominal_kva.imag, out=np.zeros(loads), where=has_kvar)
    planned_kw = planning_demand(seen, steps).kva[:loads].real
    return np.maximum(np.where(has_kvar, size_by_kvar * nominal_kva.real, planned_kw), net_kva.real)
