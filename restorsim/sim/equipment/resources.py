"""The declared generators and stores: what they deliver, and the energy that they have left."""

from __future__ import annotations

import math
from collections.abc import Mapping

from restorsim.network.data.elements import MINUTES_PER_HOUR, Resource
from restorsim.network.data.profile import Profile
from restorsim.plant.operating.solving import Solution
from restorsim.plant.plant import Plant
from restorsim.records.tables import Log
from restorsim.sim.clock import Clock
from restorsim.sim.equipment.curtailment import ROUNDING_KW, solve_with_curtailment
from restorsim.sim.equipment.unit_rows import UnitRows


class Resources:
    """Energy follows the AC power of the latest solve, which holds until the next."""

    def __init__(self, plant: Plant, profiles: Mapping[str, Profile], clock: Clock, log: Log) -> None:
        self._plant = plant
        self._clock = clock
        self._network = plant.network
        self.profiles = profiles
        self._all = plant.network.resources
        self.stored_kwh = {one.name: one.initial_kwh for one in self._all}
        self.kva = dict.fromkeys(self.stored_kwh, 0j)
        self.orders: dict[str, complex | None] = dict.fromkeys(self.stored_kwh)
        self._wanted: dict[Resource, complex] = {}
        self._minutes = 0.0
        self._rows = UnitRows(clock, log)

    def _is_forming(self, unit: Resource) -> bool:
        return unit.source is not None and unit.source not in self._plant.open_elements

    def _is_empty(self, unit: Resource) -> bool:
        return unit.is_empty(self.stored_kwh[unit.name])

    def _is_full(self, unit: Resource) -> bool:
        return unit.is_full(self.stored_kwh[unit.name])

    def advance(self) -> bool:
        """Bring the stored energy up to now, and say whether any unit's output has to change."""
        hours = (self._clock.minutes - self._minutes) / MINUTES_PER_HOUR
        self._minutes = self._clock.minutes
        for unit in self._all:
            kwh = self.stored_kwh[unit.name] + unit.stored_kw(self.kva[unit.name].real) * hours
            self.stored_kwh[unit.name] = min(max(kwh, unit.min_kwh), unit.capacity_kwh)
        before = self._wanted
        self._wanted = {unit: self._output(unit) for unit in self._network.dispatchable.values()}
        return before != self._wanted or any(self._surplus_kw(unit) for unit in self._all)

    def _output(self, unit: Resource) -> complex:
        if unit not in self._plant.supply.followers:
            return 0
        kva = unit.output_kva(self.orders[unit.name], unit.kw * self.profiles[unit.name].at(self._minutes))
        return unit.within_energy(kva, self.stored_kwh[unit.name])

    def _surplus_kw(self, unit: Resource) -> float:
        """What an island pushes into a source that cannot store it."""
        kw = -self.kva[unit.name].real
        return kw if self._is_forming(unit) and self._is_full(unit) and kw > ROUNDING_KW else 0

    def solve(self) -> Solution:
        solution = solve_with_curtailment(
            self._plant, self._wanted, [unit for unit in self._all if self._is_full(unit)]
        )
        self.kva = {unit.name: self._delivered(unit, solution) for unit in self._all}
        return solution

    def _delivered(self, unit: Resource, solution: Solution) -> complex:
        if not solution.converged:
            return 0
        if self._is_forming(unit):
            return -self._plant.console.power_kva(str(unit.source))
        if not self._wanted.get(unit):
            return 0
        assert unit.der is not None
        return -self._plant.console.power_kva(self._network.ders[unit.der].name)

    def record(self) -> None:
        for unit in self._all:
            name = unit.name
            self._rows.put(
                name, unit.kind, self.kva[name], self.stored_kwh[name], unit.capacity_kwh, self._is_forming(unit)
            )

    def minutes_to_next_end(self) -> float:
        """Until a unit is empty or full."""
        hours = [math.inf]
        for unit in self._all:
            rate_kw = unit.stored_kw(self.kva[unit.name].real)
            kwh = self.stored_kwh[unit.name]
            if rate_kw < -ROUNDING_KW and (self._is_forming(unit) or not self._is_empty(unit)):
                hours.append((unit.min_kwh - kwh) / rate_kw)
            elif rate_kw > ROUNDING_KW and not self._is_full(unit):
                hours.append((unit.capacity_kwh - kwh) / rate_kw)
        return min(hours) * MINUTES_PER_HOUR

    def exhausted(self) -> list[str]:
        """The sources whose islands must go dark now."""
        return [
            str(unit.source)
            for unit in self._all
            if self._is_forming(unit) and self._is_empty(unit) and self.kva[unit.name].real > 0
        ]
