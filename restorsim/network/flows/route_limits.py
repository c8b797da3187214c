"""Limits as linear functions of the load on each route.

Each is the three-phase LinDistFlow expression of one monitor with the flow and voltage variables substituted out, taken
at a witness state. That of a flow holds however its zone is reached, provided it is entered by the same edge. That of
a voltage holds on the witness's route to its zone.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from restorsim.network.data.elements import Complexes, Floats, Resource
from restorsim.network.flows.linear import LinearFlow
from restorsim.network.limits.monitors import Monitors
from restorsim.network.topology.load_groups import LoadGroups
from restorsim.network.topology.routes import Following, Routes

_NEGLIGIBLE_EFFECT = 0.005
"""Live load is not moved for a monitor on which it has less than this share of the largest effect."""
_NEGLIGIBLE_KW = 1e-4
"""A smaller coefficient is dropped: a tenth of a watt changes no plan, and would only make the rows dense."""


@dataclass(frozen=True, eq=False)
class Row:
    """`coefficients @ columns <= limit` whenever all the `conditions` columns are on. See `Routes.columns`."""

    coefficients: Floats
    limit: float
    conditions: tuple[int, ...]
    most: float
    """No choice of columns can make the left side larger."""
    zones: frozenset[int]
    """The zones whose present supply bears on the row."""
    per_kw: Floats | None = None
    """What each column's coefficient loses for each kW by which its demand falls."""


class Witness:
    """A solved state of the plain model, at which limits are linearised."""

    def __init__(self, flow: LinearFlow, monitors: Monitors, groups: LoadGroups, drawn_kva: Complexes) -> None:
        self.flow = flow
        self.monitors = monitors
        self.groups = groups
        self.drawn_kva = drawn_kva
        self.feeding = groups.graph.feeding(flow.supply.open_elements)
        self.values = monitors.read(flow.readings)
        self.shared_kva: Mapping[Resource, complex] = {}
        """What the units that share islands deliver in it. That is no part of any load group."""
        self.full_kva: Mapping[Resource, complex] = {}
        """The most that each unit could deliver in another's island."""
        self._routes: Routes | None = None
        self._along: dict[int, Following] = {}

    def along(self, routes: Routes, start: int) -> Following:
        """`Routes.along` for this state. Many limits ask the same, so it is kept for the latest routes."""
        if self._routes is not routes:
            self._routes = routes
            self._along = {}
        if start not in self._along:
            self._along[start] = routes.along(self.feeding, start)
        return self._along[start]

    def bus_of(self, monitor: int) -> int | None:
        """The bus through which a monitor is fed; None if it is dead."""
        if monitor < self.monitors.flows.start:
            return int(self.monitors.buses[monitor])
        side = self.flow.supply.fed_from(self.monitors.names[monitor])
        return None if side is None else self.flow.network.branch[self.monitors.names[monitor]].buses[side]


class RouteLimit:
    """One monitor, which must come out `excess` lower than it does at the witness.

    It is scaled to kW of the most harmful load, so that a solver's tolerances mean the same in all limits.
    """

    def __init__(self, witness: Witness, monitor: int, excess: float, direction: complex | None = None) -> None:
        self.witness = witness
        self.monitor = monitor
        groups = witness.groups
        graph = groups.graph
        effect = witness.flow.sensitivity(witness.monitors, monitor, direction)
        effect_of_bus = np.abs(effect.per_kva).max(axis=1)
        scale = 1 / max(float(effect_of_bus.max()), 1e-12)
        self._effect = effect
        self._scale = scale
        self._per_kva = effect.per_kva * scale
        self._by_group = {name: groups.total(effect.of_shunts(kva)) * scale for name, kva in groups.demands.items()}
        self._bus_matters = effect_of_bus * scale > _NEGLIGIBLE_EFFECT
        self._zone_matters = np.bincount(graph.of_bus, self._bus_matters, graph.count) > 0

        self.limit = (float(effect.of_shunts(witness.drawn_kva).sum()) - excess) * scale
        self.at_witness = self.limit + excess * scale
        bus = witness.bus_of(monitor)
        self._zone = graph.root if bus is None else int(graph.of_bus[bus])
        self.bank = -1 if bus is None else int(witness.flow.supply.bank[bus])
        is_voltage = monitor < witness.monitors.flows.start
        is_broken_with_no_load = self.limit < 0
        self.needs_its_route = is_voltage or is_broken_with_no_load
        """Whether it holds only while its zone is fed as in the witness."""
        is_rating_of_a_unit = witness.monitors.names[monitor] in graph.network.formers
        self.shared_kva = {**witness.full_kva, **witness.shared_kva} if is_rating_of_a_unit else witness.shared_kva
        """What each unit is taken to deliver on any route on which it shares an island."""

    def _following(self, routes: Routes) -> Following:
        start = routes.groups.graph.root if self.needs_its_route else self._zone
        return self.witness.along(routes, start)

    def own_routes(self, routes: Routes) -> list[int]:
        """The routes to the monitor's zone on which the limit holds."""
        return np.flatnonzero(self._following(routes).is_used & (routes.arrays.zone == self._zone)).tolist()

    def of_output(self, routes: Routes, shunt: int) -> Complexes:
        """For each route, the effect of a kW that a shunt delivers + j that of a kvar."""
        following = self._following(routes)
        shunts = self.witness.flow.network.shunts

        def effect_of(delivered_kva: complex) -> float:
            return self._effect.of_shunts(np.full(shunts.count, -delivered_kva))[shunt] * self._scale

        on_witness_route = complex(effect_of(1 + 0j), effect_of(1j))
        on_other_routes = -(self._per_kva[following.leaves_at] * np.conj(shunts.phase_shares[shunt])).sum(axis=1)
        return np.where(following.is_used, on_witness_route, on_other_routes)

    def row(self, routes: Routes, is_local: bool = False) -> Row:
        """The sum over the columns of (effect of the column's load) x (column is on) <= `limit`.

        A local row holds only while the witness's new routes that bear on it are all in use.
        """
        following = self._following(routes)
        zone = routes.arrays.zone
        is_present = routes.arrays.is_present
        effects = self._effects_by_column(routes)
        if_staying = effects["staying"]
        if_moved = effects.get("moved", if_staying)
        coefficients = np.where(is_present[routes.columns.route], if_staying, if_moved)
        for unit, kva in self.shared_kva.items():
            sharing = routes.to_follower(unit, only_in_islands=True)
            per_kva = self.of_output(routes, routes.groups.graph.network.shunt_of(unit))[sharing]
            coefficients[sharing] += per_kva.real * kva.real + per_kva.imag * kva.imag
        coefficients[np.abs(coefficients) < _NEGLIGIBLE_KW] = 0

        route_matters = np.where(following.is_used, self._zone_matters[zone], self._bus_matters[following.leaves_at])
        conditions = set(self.own_routes(routes)[:1] if self.needs_its_route else ())
        if is_local:
            is_in_witness = self.witness.along(routes, routes.groups.graph.root).is_used
            conditions.update(np.flatnonzero(is_in_witness & ~is_present & route_matters).tolist())
        return Row(
            coefficients=coefficients,
            limit=self.limit,
            conditions=tuple(sorted(conditions)),
            most=_largest_left_side(routes, coefficients),
            zones=frozenset(zone[route_matters & is_present].tolist()),
            per_kw=effects.get("per_kw"),
        )

    def _effects_by_column(self, routes: Routes) -> dict[str, Floats]:
        """For each of `LoadGroups.demands`.

        Load on a route that leaves the witness's configuration acts as if it were at the bus where it leaves.
        """
        following = self._following(routes)
        route, group = routes.columns
        per_kva_where_leaving = self._per_kva[following.leaves_at[route]]
        effects = {}
        for name, by_group in self._by_group.items():
            phase_kva = routes.groups.phase_kva[name][group]
            on_other_routes = (per_kva_where_leaving * np.conj(phase_kva)).real.sum(axis=1)
            effects[name] = np.where(following.is_used[route], by_group[group], on_other_routes)
        return effects


def _largest_left_side(routes: Routes, coefficients: Floats) -> float:
    """Each group on its most harmful route, less the relief from zones that are sure to stay on."""
    route, group = routes.columns
    worst_of_group = np.zeros(routes.groups.count)
    np.maximum.at(worst_of_group, group, coefficients)
    is_whole_zone = group < routes.groups.graph.count
    stays_on = routes.arrays.is_settled[route] & is_whole_zone
    return float(worst_of_group.sum() + np.minimum(coefficients[stays_on], 0).sum())


def stated_limit(witness: Witness, monitor: int, bound: float, spare: float) -> RouteLimit:
    """A live kW, kvar or kVA limit, for power that flows away from the source. It keeps up to `spare` unused."""
    monitors = witness.monitors
    flow = witness.flow
    element = monitors.names[monitor]
    power_kva = complex(flow.readings.power_kva[monitors.branches[monitor - monitors.flows.start]])
    # Power is read into the first terminal, so it reads negative if that terminal is on the load's side.
    is_read_backward = flow.supply.fed_from(element) or flow.network.branch[element].kind == "source"
    forward = -1 if is_read_backward else 1
    along_power = power_kva / abs(power_kva) if abs(power_kva) > 1e-3 else forward
    direction = {"kw": forward, "kvar": 1j * forward, "kva": along_power}[monitors.kinds[monitor]]
    excess = (power_kva / direction).real - bound
    # The spare comes only out of room that the witness leaves, so it never calls for load to be dropped.
    limit = RouteLimit(witness, monitor, min(excess + spare, max(excess, 0)), direction)
    if element in flow.network.formers:
        limit.shared_kva = witness.full_kva
    return limit


def island_rating(
    routes: Routes, source: str, quantity: str, bound: float, full_kva: Mapping[Resource, complex]
) -> Row:
    """The kW or kvar of an island's load, less the `full_kva` of its followers, <= `bound`. kVA is followed by kW."""
    is_in_island = routes.columns_fed_by(source)
    part = np.imag if quantity == "kvar" else np.real
    drawn = {
        name: part(phase_kva.sum(axis=1))[routes.columns.group] * is_in_island
        for name, phase_kva in routes.groups.phase_kva.items()
    }
    coefficients = drawn.get("moved", drawn["staying"])
    for unit, kva in full_kva.items():
        sharing = routes.to_follower(unit, only_in_islands=True)
        coefficients[sharing] -= part(kva) * is_in_island[sharing]
    most = float(np.maximum(coefficients, 0).sum())
    return Row(coefficients, bound, conditions=(), most=most, zones=frozenset(), per_kw=drawn.get("per_kw"))


def pressed_zones(routes: Routes, rows: list[Row]) -> frozenset[int]:
    """The live zones that bear on these rows, and all that they feed. A zone that holds a source never moves."""
    zones = set().union(*(row.zones for row in rows))
    for zone, parent, is_present in zip(routes.zone, routes.parent, routes.is_present, strict=True):
        if is_present and routes.zone[parent] in zones and routes.depth[parent] > 1:
            zones.add(zone)
    return frozenset(zones)


def routes_that_fit(routes: Routes, rows: list[Row], most_eased_kw: Floats) -> Routes:
    """Without the routes whose own zones, with the load that cannot move, already break a row.

    `most_eased_kw` is how far each group's demand may yet fall.
    """
    rows = [row for row in rows if _always_holds(routes, row)]
    if not rows:
        return routes
    group = routes.columns.group
    eased_kw = most_eased_kw[group]
    # By column and row, with each demand as low as it may fall.
    least_effects = np.array(
        [row.coefficients - (0 if row.per_kw is None else row.per_kw.clip(0) * eased_kw) for row in rows]
    ).T
    is_settled = np.zeros(len(least_effects), dtype=bool)
    is_settled[: len(routes)] = routes.is_settled
    most_relief = np.zeros((routes.groups.count, len(rows)))
    np.minimum.at(most_relief, group[~is_settled], least_effects[~is_settled])
    limits = np.array([row.limit for row in rows])
    room = limits - least_effects[is_settled].sum(axis=0) - most_relief.sum(axis=0)

    # A route needs all the routes above it, so their loads are added up from the grid outward.
    carried = np.where(is_settled[:, None], 0, np.maximum(least_effects, 0))[: len(routes)]
    parent = np.array(routes.parent)
    depth = np.array(routes.depth)
    for level in range(1, depth.max() + 1):
        at_level = np.flatnonzero(depth == level)
        carried[at_level] += carried[parent[at_level]]
    fits = (carried <= room + 1e-6).all(axis=1)
    return routes.keep((fits | routes.is_present).tolist())


def _always_holds(routes: Routes, row: Row) -> bool:
    """Whether all the row's conditions are routes that have no alternative."""
    return all(column < len(routes) and routes.is_settled[column] for column in row.conditions)
