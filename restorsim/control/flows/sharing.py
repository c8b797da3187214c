"""How the generators and stores of one island share its load: one holds the voltage, and the others follow orders."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from restorsim.control.belief.horizon import Horizon
from restorsim.control.flows.stored_energy import LOSS_FRACTION, kw_for_a_step
from restorsim.control.interface import Command, Observation
from restorsim.control.interface.sequences import after
from restorsim.network.data.elements import Resource
from restorsim.network.limits.monitors import LOADING_TOLERANCE_FRACTION
from restorsim.network.topology.supply import Supply

_ORDER_DECIMALS = 3
"""An order is to the nearest watt and var."""
_ROUNDING_KW = 10**-_ORDER_DECIMALS
_RATING_MARGIN_KVA = 0.01
"""Kept under a unit's kVA, so that an order is still within it when rounded."""
_SIDES_PER_QUADRANT = 8
"""Of the polygon inside the circle of a kVA rating. It gives up 0.5 % of the rating at most."""
_LEAST_WEIGHT_KW = 1e-9


class Capacity(NamedTuple):
    """What a unit can give. A rating that it lacks is infinite."""

    kw: float
    """Through the whole of this step."""
    lasting_kw: float
    """Until the grid is expected back."""
    kvar: float
    kva: float

    def suffices_for(self, kva: complex) -> bool:
        return kva.real <= self.lasting_kw and abs(kva.imag) <= self.kvar and abs(kva) <= self.kva


class Capacities:
    """Of the generators and stores, at one step."""

    def __init__(self, horizon: Horizon) -> None:
        self._horizon = horizon
        self._seen = horizon.seen

    @cached_property
    def holding(self) -> dict[Resource, Capacity]:
        """The unit that holds the voltage takes up every error, so it keeps the allowance for losses in hand."""
        found = {}
        for unit in self._seen.network.formers.values():
            whole = self._capacity(unit, math.inf if unit.kvar is None else unit.kvar)
            found[unit] = Capacity(*(value * (1 - LOSS_FRACTION) for value in whole))
        return found

    @cached_property
    def following(self) -> dict[Resource, Capacity]:
        """Only of the units that have some other to follow."""
        seen = self._seen
        return {
            unit: self._capacity(unit, following_kvar(seen, unit))
            for unit in seen.network.dispatchable.values()
            if unit.shares_load and may_be_ordered(seen, unit) and seen.network.formers.keys() - {unit.source}
        }

    def _capacity(self, unit: Resource, kvar: float) -> Capacity:
        kva = unit.kva - _RATING_MARGIN_KVA if unit.kva else math.inf
        kw = min(kw_for_a_step(self._seen, unit), kva)
        return Capacity(kw, min(self._horizon.lasting_kw(unit), kw), min(kvar, kva), kva)

    def shared_islands(self, supply: Supply) -> dict[Resource, list[Resource]]:
        """Each unit that holds an island's voltage, with the generators and stores that can help it, if any."""
        islands = {one: [unit for unit in units if unit in self.following] for one, units in supply.islands.items()}
        return {holder: followers for holder, followers in islands.items() if followers}

    def shared_out(
        self, total_kva: complex, holder: Resource, followers: Sequence[Resource], must_last: bool = False
    ) -> dict[Resource, complex]:
        """What each follower is to deliver of an island's load and losses. The holder is left with the rest.

        The kvar go by the units' sizes, first to those on which they take no room from kW. The kW go by what each unit
        can keep up, so units with no limit to their energy are loaded alike, and the others run out together.
        """
        units = [holder, *followers]
        capacities = [self.holding[holder], *(self.following[unit] for unit in followers)]
        sizes = [min(unit.kw, one.kva) for unit, one in zip(units, capacities, strict=True)]
        free_kvar = [one.kvar if math.hypot(one.kw, one.kvar) <= one.kva else 0 for one in capacities]
        first_kvar = _in_proportion(abs(total_kva.imag), sizes, free_kvar)
        other_kvar = [one.kvar if not free else 0 for one, free in zip(capacities, free_kvar, strict=True)]
        further_kvar = _in_proportion(abs(total_kva.imag) - sum(first_kvar), sizes, other_kvar)
        kvars = [first + further for first, further in zip(first_kvar, further_kvar, strict=True)]

        most_kw = [
            min(one.lasting_kw if must_last else one.kw, math.sqrt(max(one.kva**2 - kvar**2, 0)))
            for one, kvar in zip(capacities, kvars, strict=True)
        ]
        kws = _in_proportion(total_kva.real, [one.lasting_kw for one in capacities], most_kw)
        return {
            unit: complex(_rounded_down(kw), math.copysign(_rounded_down(kvar), total_kva.imag) + 0)
            for unit, kw, kvar in zip(followers, kws[1:], kvars[1:], strict=True)
        }


def _in_proportion(total: float, weights: Sequence[float], most: Sequence[float]) -> list[float]:
    """Parts of a total by these weights, each up to its most. What one cannot take goes to the others."""
    weights = [max(weight, _LEAST_WEIGHT_KW) for weight in weights]
    parts = [0.0] * len(weights)
    soonest_full_first = sorted(range(len(weights)), key=lambda index: most[index] / weights[index])
    for place, index in enumerate(soonest_full_first):
        weight_left = sum(weights[other] for other in soonest_full_first[place:])
        parts[index] = min(max(total, 0) * weights[index] / weight_left, most[index])
        total -= parts[index]
    return parts


def _rounded_down(value: float) -> float:
    return math.floor(round(value * 10**_ORDER_DECIMALS, 3)) / 10**_ORDER_DECIMALS


def following_kvar(seen: Observation, unit: Resource) -> float:
    """The most that a unit can give or take as a follower. A generator that is about to run dry gives none."""
    is_dry = unit.kind == "generator" and _rounded_down(kw_for_a_step(seen, unit)) <= 0
    return 0 if is_dry else unit.kvar or 0


def sides_of_rating(unit: Resource) -> list[tuple[float, float, float]]:
    """Each side as per_kw, per_kvar and most: per_kw * |kW| + per_kvar * |kvar| <= most keeps a unit within its kVA."""
    if not unit.kva:
        return []
    half_side = math.pi / 4 / _SIDES_PER_QUADRANT
    angles = [(2 * side + 1) * half_side for side in range(_SIDES_PER_QUADRANT)]
    most = max(unit.kva - _RATING_MARGIN_KVA, 0) * math.cos(half_side)
    return [(math.cos(angle), math.sin(angle), most) for angle in angles]


def is_worth_sending(seen: Observation, unit: Resource, kva: complex) -> bool:
    """Whether a follower's new order differs enough from its standing one, or that would not last the step."""
    standing = seen.units[unit.name].order or 0j
    if standing.real > kw_for_a_step(seen, unit) or not kva:
        return standing != kva
    is_raised = kva.real > standing.real or abs(kva.imag) > abs(standing.imag)
    return is_raised or abs(kva - standing) > unit.kw * LOADING_TOLERANCE_FRACTION


def without_following_generators(seen: Observation) -> Observation:
    """For a method with one unit to an island: no generator is available to follow another."""
    generators = [unit.name for unit in seen.network.standby_generators.values()]
    unavailable = {name: replace(seen.units[name], forecast_kw=np.zeros(1)) for name in generators}
    return replace(seen, units={**seen.units, **unavailable}) if unavailable else seen


def may_be_ordered(seen: Observation, unit: Resource) -> bool:
    """See `without_following_generators`."""
    return unit.kind != "generator" or seen.units[unit.name].available_kw() > 0


def stops_for_want_of_energy(seen: Observation, commands: Sequence[Command]) -> list[Command]:
    """For each follower in an island that these commands leave with an order which it cannot keep through the step."""
    network = seen.network
    if not network.formers:
        return []
    following = network.supply(after(seen.open_elements, commands)).island_followers
    ordered = {command.element: command.value for command in commands if command.action == "dispatch"}
    last_minutes = max((command.after_minutes for command in commands), default=0)

    def runs_out(name: str, unit: Resource) -> bool:
        order = ordered.get(name, seen.units[unit.name].order) or 0j
        return unit in following and order.real > kw_for_a_step(seen, unit) + _ROUNDING_KW

    units = network.dispatchable.items()
    return [Command("dispatch", name, after_minutes=last_minutes) for name, unit in units if runs_out(name, unit)]
