"""What is watched, and when it counts as out of limits. The plant and the controllers share these rules."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from restorsim.network.data.elements import Complexes, Flags, Floats, Indices
from restorsim.network.topology.network import Network

VOLTAGE_TOLERANCE_PU = 0.001
LOADING_TOLERANCE_FRACTION = 0.005
UNITS = {"undervoltage": "pu", "overvoltage": "pu", "amps": "A", "kw": "kW", "kvar": "kvar", "kva": "kVA"}


@dataclass(frozen=True)
class Readings:
    """The outcome of a power flow, AC or linear."""

    voltage_pu: Floats
    """At each of `network.wiring.points`; NaN where there is no supply."""
    amps: Floats
    """For each branch, the largest phase current at its first terminal."""
    power_kva: Complexes
    """For each branch, the power into its first terminal. AC readings hold only `Monitors.metered`."""


@dataclass(frozen=True)
class Violation:
    kind: str
    element: str
    value: float
    limit: float
    unit: str


class Monitors:
    """Every limit of a study as one vector of `value <= limit`: low voltages (negated), high voltages, then flows."""

    def __init__(
        self,
        network: Network,
        *,
        min_voltage_pu: float,
        max_voltage_pu: float,
        max_loading_pct: float,
        judge_secondaries: bool,
        unrated_amps: float | None,
        ratings: str,
        hour: float = 0.0,
    ) -> None:
        """`hour` picks the season's ratings. The same things are watched, in the same order, at any hour."""
        self.network = network
        self.season = network.season_at(hour)
        self.points: Indices = np.flatnonzero(network.bus_is_primary[network.wiring.points.bus] | judge_secondaries)
        flows: list[tuple[str, str, float, float]] = [
            (limit.element, limit.quantity, limit.limit, limit.limit) for limit in network.power_limits
        ]
        stated = {limit.element for limit in network.power_limits}
        self.unrated_lines: list[str] = []
        self.without_emergency_rating: list[str] = []
        """Elements held to their normal rating, though emergency ratings were asked for."""
        for branch in network.branches:
            is_judged = judge_secondaries or network.is_primary(branch) or branch.name in network.network_transformers
            if branch.name in stated or not is_judged:
                continue
            normal_amps, emergency_amps = branch.ratings_in(self.season)
            rating = normal_amps or (unrated_amps if branch.kind == "line" else None)
            if ratings == "emergency" and emergency_amps:
                rating = max(emergency_amps, normal_amps or 0)
            elif ratings == "emergency" and normal_amps:
                self.without_emergency_rating.append(branch.name)
            if rating:
                flows.append((branch.name, "amps", rating, rating * max_loading_pct / 100))
            elif branch.kind == "line" and not branch.is_switch and math.isfinite(max_loading_pct):
                self.unrated_lines.append(branch.name)

        count = len(self.points)
        self.flows = slice(2 * count, None)
        self.branches: Indices = np.array([network.branch_index[flow[0]] for flow in flows], dtype=np.intp)
        self.kinds = np.array(["undervoltage"] * count + ["overvoltage"] * count + [flow[1] for flow in flows])
        self.names = [network.wiring.points.names[point] for point in self.points] * 2 + [flow[0] for flow in flows]
        self.ratings: Floats = np.array([flow[2] for flow in flows], dtype=float)
        self.limits: Floats = np.r_[[-min_voltage_pu] * count, [max_voltage_pu] * count, [flow[3] for flow in flows]]
        self.tolerances: Floats = np.r_[[VOLTAGE_TOLERANCE_PU] * 2 * count, self.ratings * LOADING_TOLERANCE_FRACTION]
        first_buses = [network.branches[index].buses[0] for index in self.branches]
        self.buses: Indices = np.r_[np.tile(network.wiring.points.bus[self.points], 2), first_buses].astype(np.intp)
        sources = [branch.name for branch in network.branches if branch.kind == "source"]
        limited = [limit.element for limit in network.power_limits]
        self.metered = tuple(dict.fromkeys([*sources, *network.substation_transformers, *limited]))
        """Sources, substation transformers and elements with stated limits."""
        self._of_kind: list[Flags] = [self.kinds[self.flows] == kind for kind in ("kw", "kvar", "kva")]

    def read(self, readings: Readings) -> Floats:
        """The value of every monitor; NaN for a voltage where there is no supply."""
        voltages, power = readings.voltage_pu[self.points], readings.power_kva[self.branches]
        flows = readings.amps[self.branches]
        for chosen, part in zip(self._of_kind, (power.real, power.imag, power), strict=True):
            flows[chosen] = np.abs(part[chosen])
        return np.concatenate([-voltages, voltages, flows])

    def linear(self, monitor: int, value: float) -> float:
        """A value in the unit in which it is linear in demand, which for a voltage is its square."""
        return value * abs(value) if monitor < self.flows.start else value

    def loading_pct(self, values: Floats) -> Floats:
        """Each flow monitor against its rating or stated limit."""
        return 100 * values[self.flows] / self.ratings

    def allowed(self, *base_cases: Floats) -> Floats:
        """The limits, eased to the base case where that is already past them."""
        return np.fmax.reduce([self.limits, *base_cases])

    def violation(self, monitor: int, value: float, limit: float) -> Violation:
        kind = str(self.kinds[monitor])
        name = kind if monitor < self.flows.start else "overload"
        return Violation(name, self.names[monitor], abs(float(value)), abs(float(limit)), UNITS[kind])

    def judge(self, values: Floats, allowed: Floats) -> list[Violation]:
        broken = np.flatnonzero(values > allowed + self.tolerances)
        return [self.violation(monitor, values[monitor], allowed[monitor]) for monitor in broken.tolist()]
