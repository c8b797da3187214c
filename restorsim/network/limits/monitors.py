"""What is watched, and when it counts as out of limits. The plant and the controllers share these rules."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from restorsim.network.data.elements import Complexes, Flags, Floats, Indices
from restorsim.network.data.protection import Pickup
from restorsim.network.topology.network import Network

VOLTAGE_TOLERANCE_PU = 0.001
"""A violation begins this far past a voltage limit, so that a state held at the limit is not judged by solver noise."""
LOADING_TOLERANCE_FRACTION = 0.005
"""The same for a flow, as a share of its rating or stated limit."""
UNITS = {
    "undervoltage": "pu",
    "overvoltage": "pu",
    "amps": "A",
    "ground_amps": "A to ground",
    "kw": "kW",
    "kvar": "kvar",
    "kva": "kVA",
}
"""The kinds of monitor, by what they read, and the unit of each."""
CURRENTS = ("amps", "ground_amps")
ASSUMED_EMERGENCY_FACTOR = 1.5
"""Over its normal rating, an element that was given no emergency rating counts as in an emergency. As in OpenDSS."""


@dataclass(frozen=True)
class Readings:
    """The outcome of a power flow, AC or linear."""

    voltage_pu: Floats
    """At each of `network.wiring.points`; NaN where there is no supply."""
    amps: Floats
    """For each branch, the largest phase current at its first terminal."""
    power_kva: Complexes
    """For each branch, the power into its first terminal. AC readings hold only `Monitors.read_closely`."""
    rated_amps: Floats
    """For each branch, the largest phase current at any of its `rated_terminals`, referred to the first."""
    sensor_amps: Floats = field(default_factory=lambda: np.zeros(0))
    """At each of `network.own_sensors`."""


@dataclass(frozen=True)
class Violation:
    kind: str
    element: str
    value: float
    limit: float
    unit: str


class _FlowLimit(NamedTuple):
    element: str
    kind: str
    rating: float
    """What its loading is measured against."""
    limit: float
    emergency_rating: float | None = None
    terminal: int = 0


class Monitors:
    """Every limit of a study as one vector of `value <= limit`: low voltages (negated), high voltages, then flows.

    The flows are stated limits, ratings, and last the pickups of protective devices.
    """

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
        emergency_min_voltage_pu: float,
        emergency_max_voltage_pu: float,
        max_pickup_pct: float,
        min_fault_to_pickup: float,
        hour: float = 0.0,
    ) -> None:
        """`hour` picks the season's ratings. The same things are watched, in the same order, at any hour."""
        self.network = network
        self.min_fault_to_pickup = min_fault_to_pickup
        """It is no monitor, since no load bears on it: see `flows/reach.py`."""
        self.season = network.season_at(hour)
        self.points: Indices = np.flatnonzero(network.bus_is_primary[network.wiring.points.bus] | judge_secondaries)
        """The voltage points that are judged."""
        self.unrated_lines: list[str] = []
        self.without_emergency_rating: list[str] = []
        """Elements held to their normal rating, though emergency ratings were asked for."""
        flows = [_FlowLimit(one.element, one.quantity, one.limit, one.limit) for one in network.power_limits]
        flows += self._current_limits(max_loading_pct, judge_secondaries, unrated_amps, ratings)
        rated_count = len(flows)
        flows += [_pickup_limit(pickup, max_pickup_pct) for pickup in network.pickups]

        point_count = len(self.points)
        self.flows = slice(2 * point_count, None)
        """The monitors of flows, which follow those of voltages."""
        self.pickups = slice(2 * point_count + rated_count, None)
        """The last of those, which follow `network.pickups`."""
        self.of_ratings = slice(len(network.power_limits), rated_count)
        """Among the flows alone, those of ratings."""
        self.terminals: Indices = np.array([flow.terminal for flow in flows], dtype=np.intp)
        self.branches: Indices = np.array([network.branch_index[flow.element] for flow in flows], dtype=np.intp)
        """By monitor of a flow, as are `terminals` and `ratings`."""
        self.ratings: Floats = np.array([flow.rating for flow in flows], dtype=float)

        # These are by monitor.
        point_names = [network.wiring.points.names[point] for point in self.points]
        self.names = point_names * 2 + [flow.element for flow in flows]
        voltage_kinds = ["undervoltage"] * point_count + ["overvoltage"] * point_count
        self.kinds = np.array(voltage_kinds + [flow.kind for flow in flows])
        voltage_limits = np.r_[[-min_voltage_pu] * point_count, [max_voltage_pu] * point_count]
        self.limits: Floats = np.r_[voltage_limits, [flow.limit for flow in flows]]
        voltage_tolerances = [VOLTAGE_TOLERANCE_PU] * 2 * point_count
        self.tolerances: Floats = np.r_[voltage_tolerances, self.ratings * LOADING_TOLERANCE_FRACTION]
        flow_buses = [network.branch[flow.element].buses[flow.terminal] for flow in flows]
        self.buses: Indices = np.r_[np.tile(network.wiring.points.bus[self.points], 2), flow_buses].astype(np.intp)

        emergency_band = np.repeat([-emergency_min_voltage_pu, emergency_max_voltage_pu], point_count)
        emergency_flows = [(flow.emergency_rating or 0) * max_loading_pct / 100 for flow in flows]
        self.emergency_limits: Floats = np.fmax(self.limits, np.r_[emergency_band, emergency_flows])
        """What may be used for a while. A stated limit, a pickup, and an element with no such rating have no more."""
        self.emergencies: Floats = np.full(len(self.limits), np.inf)
        """Past this, a rated element is in an emergency, which must be ended even at the cost of healthy load."""
        if math.isfinite(max_loading_pct):
            ratings_only = flows[self.of_ratings]
            levels = [flow.emergency_rating or flow.rating * ASSUMED_EMERGENCY_FACTOR for flow in ratings_only]
            rated = slice(self.pickups.start - len(ratings_only), self.pickups.start)
            self.emergencies[rated] = np.maximum(levels, self.emergency_limits[rated])
        self.pickup_amps: Floats = np.full(len(self.limits), np.inf)
        """Infinite for any other monitor."""
        self.pickup_amps[self.pickups] = [pickup.amps for pickup in network.pickups]

        sources = [branch.name for branch in network.branches if branch.kind == "source"]
        limited = [limit.element for limit in network.power_limits]
        self.metered = tuple(dict.fromkeys([*sources, *network.substation_transformers, *limited]))
        """Sources, substation transformers and elements with stated limits."""
        unlike = [flow.element for flow in flows[self.of_ratings] if network.branch[flow.element].has_unlike_windings]
        self.read_closely = tuple(dict.fromkeys([*self.metered, *unlike]))
        """The elements of which an AC solve must read more than the current at the first terminal."""
        self._of_kind: list[Flags] = [self.kinds[self.flows] == kind for kind in ("kw", "kvar", "kva")]
        sensor_index = {sensor: index for index, sensor in enumerate(network.own_sensors)}
        sensors = np.array([sensor_index.get(pickup.sensor, -1) for pickup in network.pickups], dtype=np.intp)
        self._with_own_sensor = rated_count + np.flatnonzero(sensors >= 0)
        self._own_sensors = sensors[sensors >= 0]

    def _current_limits(
        self, max_loading_pct: float, judge_secondaries: bool, unrated_amps: float | None, ratings: str
    ) -> list[_FlowLimit]:
        """For each judged branch that has no stated limit. Also notes those that lack a rating."""
        network = self.network
        stated = {limit.element for limit in network.power_limits}
        limits = []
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
                limits.append(_FlowLimit(branch.name, "amps", rating, rating * max_loading_pct / 100, emergency_amps))
            elif branch.kind == "line" and not branch.is_switch and math.isfinite(max_loading_pct):
                self.unrated_lines.append(branch.name)
        return limits

    def read(self, readings: Readings) -> Floats:
        """The value of every monitor; NaN for a voltage where there is no supply."""
        voltages = readings.voltage_pu[self.points]
        power = readings.power_kva[self.branches]
        flows = readings.amps[self.branches]
        flows[self.of_ratings] = readings.rated_amps[self.branches[self.of_ratings]]
        for chosen, part in zip(self._of_kind, (power.real, power.imag, power), strict=True):
            flows[chosen] = np.abs(part[chosen])
        flows[self._with_own_sensor] = readings.sensor_amps[self._own_sensors]
        return np.concatenate([-voltages, voltages, flows])

    def terminals_read_by(self, monitor: int) -> dict[int, float]:
        """For a monitor of current, the terminals whose phases it reads, each with the factor to its own amps."""
        flow = monitor - self.flows.start
        if monitor < self.pickups.start:
            return self.network.branches[self.branches[flow]].rated_terminals
        return {int(self.terminals[flow]): 1.0}

    def linear(self, monitor: int, value: float) -> float:
        """A value in the unit in which it is linear in demand, which for a voltage is its square."""
        return value * abs(value) if monitor < self.flows.start else value

    def loading_pct(self, values: Floats) -> Floats:
        """Each flow monitor against its rating or stated limit. A pickup is neither, and has NaN."""
        loading_pct = 100 * values[self.flows] / self.ratings
        loading_pct[self.pickups.start - self.flows.start :] = np.nan
        return loading_pct

    def violation_kind(self, monitor: int) -> str:
        if monitor < self.flows.start:
            return str(self.kinds[monitor])
        return "overload" if monitor < self.pickups.start else "pickup"

    def violation(self, monitor: int, value: float, limit: float) -> Violation:
        unit = UNITS[self.kinds[monitor]]
        return Violation(self.violation_kind(monitor), self.names[monitor], abs(float(value)), abs(float(limit)), unit)

    def is_violated(self, values: Floats, allowed: Floats) -> Flags:
        return values > allowed + self.tolerances

    def allowed_in_a_parallel(self, allowed: Floats, values_before: Floats | None) -> Floats:
        """A parallel lasts a moment, so it may use the emergency limit of each monitor that kept its limit before."""
        was_violated = False if values_before is None else self.is_violated(values_before, allowed)
        return np.where(was_violated, allowed, np.maximum(allowed, self.emergency_limits))

    def judge(self, values: Floats, allowed: Floats) -> list[Violation]:
        broken = np.flatnonzero(self.is_violated(values, allowed))
        return [self.violation(monitor, values[monitor], allowed[monitor]) for monitor in broken.tolist()]


def _pickup_limit(pickup: Pickup, max_pickup_pct: float) -> _FlowLimit:
    sensor = pickup.sensor
    kind = "ground_amps" if sensor.is_ground else "amps"
    return _FlowLimit(sensor.element, kind, pickup.amps, pickup.amps * max_pickup_pct / 100, terminal=sensor.terminal)
