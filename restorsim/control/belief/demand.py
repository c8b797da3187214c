"""What a controller takes demand to be now, from its meters and its planning values."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from restorsim.control.interface import Observation
from restorsim.network.data.cold_load import cold_load_factor
from restorsim.network.data.elements import Complexes, Flags, Floats

_LEAST_KVAR_SHARE = 0.02
LEAST_LOAD_FACTOR = 1e-3
"""Later demand is found by scaling this step's, so a profile at zero counts as this."""


@dataclass(frozen=True, eq=False)
class Demand:
    """Power for each of `network.shunts`, as it would be if supplied."""

    kva: Complexes
    rated_kva: Complexes
    """The same at rated voltage, for the model that follows voltage."""
    moved: Demand | None = None
    """What it would be after a break in supply, which trips DER. None if that is not foreseen."""

    def where(self, is_moved: Flags) -> Demand:
        moved = self.moved or self
        return Demand(np.where(is_moved, moved.kva, self.kva), np.where(is_moved, moved.rated_kva, self.rated_kva))

    def times(self, factors: Floats | Flags) -> Demand:
        return Demand(self.kva * factors, self.rated_kva * factors, self.moved and self.moved.times(factors))


def warm_steps(seen: Observation) -> Floats:
    """For each dark load, the steps from this one at which it would still come back warm."""
    left_minutes = seen.briefing.min_outage_minutes - seen.outage_minutes - 1e-6
    return np.maximum(np.ceil(left_minutes / seen.briefing.step_minutes), seen.outage_minutes == 0)


def steps_while_warm(seen: Observation) -> float:
    """The steps until the next dark load turns cold; infinite if none will."""
    steps = warm_steps(seen)[~seen.served & ~seen.in_transfer]
    return float(steps[steps > 0].min(initial=np.inf)) if seen.briefing.planning_peak > 1 else np.inf


def returns_cold(seen: Observation, steps: int) -> Flags:
    """The dark loads that will be cold by the last of these steps."""
    return ~seen.served & ~seen.in_transfer & (warm_steps(seen) < steps) & (seen.network.load_kw > 0)


def planning_curve(seen: Observation) -> tuple[float, float, float]:
    return seen.briefing.planning_peak, seen.briefing.planning_hold_minutes, seen.briefing.planning_decay_minutes


def planning_surge(seen: Observation, minutes: Floats | None = None) -> Floats:
    """Where each load should be by now, or by then, on the planning curve of its last cold pickup."""
    curve = planning_curve(seen)
    return cold_load_factor((seen.minutes if minutes is None else minutes) - seen.cold_pickup_minutes, *curve)


def planning_load_kva(seen: Observation) -> Complexes:
    """Each load's forecast for this moment, with no surge."""
    swing = 1 if seen.load_swings is None else seen.load_swings[0, 0]
    if seen.load_factor() * swing > LEAST_LOAD_FACTOR:
        return seen.forecast_kva() * swing
    return seen.network.shunts.planning_kva[: len(seen.served)] * LEAST_LOAD_FACTOR


def planning_demand(seen: Observation, steps: int) -> Demand:
    """Planning values alone, with the peak surge on dark load."""
    briefing, network = seen.briefing, seen.network
    loads, ders = len(network.loads), len(network.loads) + len(network.ders)
    kva = network.shunts.planning_kva.copy()
    kva[:loads] = planning_load_kva(seen)
    kva[:loads] *= np.where(returns_cold(seen, steps), briefing.planning_peak, planning_surge(seen))
    kva[:loads] *= seen.estimates.dark_factors if seen.estimates else 1
    kva[loads:ders] = briefing.der_shapes.kva(seen.minutes) * (seen.der_kva != 0)
    for unit in network.dispatchable.values():
        reading, is_forming = seen.units[unit.name], unit.source and unit.source not in seen.open_elements
        kva[network.shunt_of(unit)] = 0 if is_forming else -unit.output_kva(reading.order, reading.available_kw())
    kva[ders:] *= seen.capacitor_fractions
    return Demand(kva, kva)


def profile_factors(seen: Observation, steps: Iterable[int], at_worst: bool = True) -> Floats:
    """By shunt, the highest load and the lowest output forecast for these steps, over that now. Or the mean of one."""
    network, briefing, steps = seen.network, seen.briefing, list(steps)
    loads, factors = len(network.loads), np.ones(network.shunts.count)
    if seen.load_forecast is not None:
        now_kva = np.abs(planning_load_kva(seen))
        peaks = np.ones(1) if seen.load_swings is None or not at_worst else seen.load_swings[:, 2]
        factor = [peaks.take(step, mode="clip") * (1 + seen.forecast_margin * (step > 0) * at_worst) for step in steps]
        highest_kva = np.max(
            [np.abs(seen.forecast_kva(step)) * one for step, one in zip(steps, factor, strict=True)], axis=0
        )
        np.divide(highest_kva, now_kva, out=factors[:loads], where=now_kva > 0)
    if not briefing.der_shapes.is_flat:
        times = (seen.minutes + step * briefing.step_minutes for step in (0, *steps))
        now_kw, *later_kw = (-briefing.der_shapes.kva(minutes).real for minutes in times)
        np.divide(np.min(later_kw, axis=0), now_kw, out=factors[loads : loads + len(now_kw)], where=now_kw > 0)
    for unit in network.dispatchable.values():
        reading = seen.units[unit.name]
        factors[network.shunt_of(unit)] = min(seen.surest_kw(unit.name, step) for step in steps) / max(
            reading.available_kw(), 1e-3
        )
    return factors


def with_rise(seen: Observation, demand: Demand, steps: int = 1) -> Demand:
    """Demand must still fit this many steps on: load that is forecast to rise, and output to fall."""
    return demand.times(profile_factors(seen, range(steps + 1)))


class MeterHistory:
    """The meters' latest readings, kept for when one drops out or its load goes dark."""

    def __init__(self) -> None:
        self._last: Demand | None = None
        self._read_minutes: Floats = np.zeros(0)

    def _take(self, seen: Observation) -> Demand:
        shunts = seen.network.shunts
        whole_kva = seen.load_kva / np.where(seen.shed, 1, seen.shares) if seen.part_shares else seen.load_kva
        kva = np.r_[whole_kva, seen.der_kva, np.full(len(seen.network.capacitors), np.nan)]
        fresh = Demand(kva, shunts.at_rated_voltage(kva, seen.leg_volts))
        self._read_minutes = np.where(np.isnan(kva), self._read_minutes if self._last else -1.0, seen.minutes)
        self._last = replace(fresh, moved=self._last).where(np.isnan(kva))
        return self._last

    def demand(self, seen: Observation, steps: int) -> Demand:
        """Readings where there are any, else planning values. Shi, Zheng and Wang, eq. (37)."""
        last, planned, loads = self._take(seen), planning_demand(seen, steps), len(seen.served)
        if seen.in_transfer.any():  # Its surge has gone on decaying since it was read.
            decayed = np.ones(len(last.kva))
            decayed[:loads] = np.where(
                seen.in_transfer, planning_surge(seen) / planning_surge(seen, self._read_minutes[:loads]), 1
            )
            last = Demand(last.kva * decayed, last.rated_kva * decayed)
        is_current = ~np.isnan(last.kva)
        is_current[:loads] &= (
            (seen.load_factor() > LEAST_LOAD_FACTOR)
            & seen.served
            & ~(seen.cold_pickup_minutes >= self._read_minutes[:loads])
        )
        # A load that drew more than planned before it went dark will do so again.
        is_current[:loads] |= last.kva[:loads].real > planned.kva[:loads].real
        for shunt in map(seen.network.shunt_of, seen.network.dispatchable.values()):
            is_current[shunt] &= seen.supply.shunt_live[shunt]
        return replace(planned, moved=last).where(is_current)

    def demand_with_der(self, seen: Observation, steps: int) -> Demand:
        """The same, with the DER behind each meter told apart from its load.

        That DER makes no kvar, so a load's kvar shows its true size. Without kvar to go by, the plan does.
        Where the meters or the power factors are in doubt, the estimator has weighed the two.
        """
        net, network, loads = self.demand(seen, steps), seen.network, len(seen.served)
        normal, planned = network.shunts.planning_kva[:loads], planning_demand(seen, steps).kva[:loads]
        has_kvar = np.abs(normal.imag) > _LEAST_KVAR_SHARE * np.abs(normal.real)
        size = np.divide(net.rated_kva[:loads].imag, normal.imag, out=np.zeros(loads), where=has_kvar)
        rated_kw = np.maximum(np.where(has_kvar, size * normal.real, planned.real), net.rated_kva[:loads].real)
        if seen.estimates:
            rated_kw = net.rated_kva[:loads].real + seen.estimates.rooftop_kw
        rated = net.rated_kva.copy()
        rated[:loads] = np.where(normal.real > 0, rated_kw, rated[:loads].real) + 1j * rated[:loads].imag
        rated[loads : loads + len(network.ders)] = 0
        response = network.shunts.at_rated_voltage(np.full(len(rated), 1 + 1j), seen.leg_volts).real
        gross = net.kva + (rated - net.rated_kva) / np.where(seen.supply.shunt_live, response, 1)
        gross[loads : loads + len(network.ders)] = 0
        return replace(net, moved=Demand(gross, rated))
