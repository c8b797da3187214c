"""Limits as linear functions of the load on each route.

Each is the three-phase LinDistFlow expression of one monitor with the flow and voltage variables substituted out, taken
at a witness state. That of a flow holds however its zone is reached, provided it is entered by the same edge. That of
a voltage holds on the witness's route to its zone.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from restorsim.network.data.elements import Complexes, Flags, Floats, Indices
from restorsim.network.flows.linear import LinearFlow
from restorsim.network.limits.monitors import Monitors
from restorsim.network.topology.load_groups import LoadGroups
from restorsim.network.topology.routes import Routes

_NEGLIGIBLE_EFFECT = 0.005
"""Live load is not moved for a monitor on which it has less than this share of the largest effect."""
_NEGLIGIBLE_KW = 1e-4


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
        self.flow, self.monitors, self.groups, self.drawn_kva = flow, monitors, groups, drawn_kva
        self.feeding = groups.graph.feeding(flow.supply.open_elements)
        self.values = monitors.read(flow.readings)
        self._routes: Routes | None = None
        self._along: dict[int, tuple[Flags, Indices]] = {}

    def along(self, routes: Routes, start: int) -> tuple[Flags, Indices]:
        if self._routes is not routes:
            self._routes, self._along = routes, {}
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
        self.witness, self.monitor, groups, graph = witness, monitor, witness.groups, witness.groups.graph
        self._effect = effect = witness.flow.sensitivity(witness.monitors, monitor, direction)
        sizes = np.abs(effect.per_kva).max(axis=1)
        self._scale = scale = 1 / max(float(sizes.max()), 1e-12)
        self._per_kva = effect.per_kva * scale
        self._by_group = {name: groups.total(effect.of_shunts(kva)) * scale for name, kva in groups.demands.items()}
        self.limit = (float(effect.of_shunts(witness.drawn_kva).sum()) - excess) * scale
        self.at_witness = self.limit + excess * scale
        self._bus_matters = sizes * scale > _NEGLIGIBLE_EFFECT
        self._zone_matters = np.bincount(graph.of_bus, self._bus_matters, graph.count) > 0
        bus = witness.bus_of(monitor)
        self._zone = graph.root if bus is None else int(graph.of_bus[bus])
        self.bank = -1 if bus is None else int(witness.flow.supply.bank[bus])
        self.needs_its_route = monitor < witness.monitors.flows.start or self.limit < 0
        """Whether it holds only while its zone is fed as in the witness."""

    def _along(self, routes: Routes) -> tuple[Flags, Indices]:
        return self.witness.along(routes, routes.groups.graph.root if self.needs_its_route else self._zone)

    def own_routes(self, routes: Routes) -> list[int]:
        """The routes to the monitor's zone on which the limit holds."""
        return np.flatnonzero(self._along(routes)[0] & (routes.arrays[0] == self._zone)).tolist()

    def of_output(self, routes: Routes, shunt: int) -> Complexes:
        """For each route, the effect of a kW that a shunt delivers + j that of a kvar."""
        (used, leaves_at), shunts = self._along(routes), self.witness.flow.network.shunts
        kw, kvar = (self._effect.of_shunts(np.full(shunts.count, -one))[shunt] * self._scale for one in (1 + 0j, 1j))
        attached = -(self._per_kva[leaves_at] * np.conj(shunts.phase_shares[shunt])).sum(axis=1)
        return np.where(used, complex(kw, kvar), attached)

    def row(self, routes: Routes, is_local: bool = False) -> Row:
        """A local row holds only while the witness's new routes that bear on it are all in use."""
        (used, leaves_at), (route, group) = self._along(routes), routes.columns
        (zone, is_present, is_settled), groups = routes.arrays, routes.groups
        # Load on a route that leaves the witness's configuration acts as if it were at the bus where it leaves.
        attached = self._per_kva[leaves_at[route]]
        effects = {
            name: np.where(used[route], own[group], (attached * np.conj(groups.phase_kva[name][group])).real.sum(1))
            for name, own in self._by_group.items()
        }
        coefficients = np.where(is_present[route], effects["staying"], effects.get("moved", effects["staying"]))
        coefficients[np.abs(coefficients) < _NEGLIGIBLE_KW] = 0
        largest = np.zeros(groups.count)
        np.maximum.at(largest, group, coefficients)
        settled = is_settled[route] & (group < groups.graph.count)
        most = float(largest.sum() + np.minimum(coefficients[settled], 0).sum())
        matters = np.where(used, self._zone_matters[zone], self._bus_matters[leaves_at])
        conditions = set(self.own_routes(routes)[:1] if self.needs_its_route else ())
        if is_local:
            made = self.witness.along(routes, groups.graph.root)[0] & ~is_present & matters
            conditions.update(np.flatnonzero(made).tolist())
        zones = frozenset(zone[matters & is_present].tolist())
        return Row(coefficients, self.limit, tuple(sorted(conditions)), most, zones, effects.get("per_kw"))


def stated_limit(witness: Witness, monitor: int, bound: float, spare: float) -> RouteLimit:
    """A live kW, kvar or kVA limit, for power that flows away from the source. It keeps up to `spare` unused."""
    monitors, flow, name = witness.monitors, witness.flow, witness.monitors.names[monitor]
    power = complex(flow.readings.power_kva[monitors.branches[monitor - monitors.flows.start]])
    forward = -1 if flow.supply.fed_from(name) or flow.network.branch[name].kind == "source" else 1
    along_power = power / abs(power) if abs(power) > 1e-3 else forward
    direction = {"kw": forward, "kvar": 1j * forward, "kva": along_power}[monitors.kinds[monitor]]
    excess = (power / direction).real - bound
    return RouteLimit(witness, monitor, min(excess + spare, max(excess, 0)), direction)


def island_rating(routes: Routes, source: str, quantity: str, bound: float) -> Row:
    """The kW or kvar of all the load that a grid-forming unit feeds. Its kVA is followed by its kW."""
    phase_kva, inside = routes.groups.phase_kva, routes.columns_fed_by(source)
    part = np.imag if quantity == "kvar" else np.real
    drawn = {name: part(kva.sum(axis=1))[routes.columns[1]] * inside for name, kva in phase_kva.items()}
    coefficients = drawn.get("moved", drawn["staying"])
    return Row(coefficients, bound, (), float(np.maximum(coefficients, 0).sum()), frozenset(), drawn.get("per_kw"))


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
    rows = [row for row in rows if all(column < len(routes) and routes.is_settled[column] for column in row.conditions)]
    if not rows:
        return routes
    eased_kw = most_eased_kw[routes.columns[1]]
    table = np.array(
        [row.coefficients - (0 if row.per_kw is None else row.per_kw.clip(0) * eased_kw) for row in rows]
    ).T
    settled = np.zeros(len(table), dtype=bool)
    settled[: len(routes)] = routes.is_settled
    offsets = np.zeros((routes.groups.count, len(rows)))
    np.minimum.at(offsets, routes.columns[1][~settled], table[~settled])
    room = np.array([row.limit for row in rows]) - table[settled].sum(axis=0) - offsets.sum(axis=0)
    carried = np.where(settled[:, None], 0, np.maximum(table, 0))[: len(routes)]
    parent, depth = np.array(routes.parent), np.array(routes.depth)
    for level in range(1, depth.max() + 1):
        at_level = np.flatnonzero(depth == level)
        carried[at_level] += carried[parent[at_level]]
    return routes.keep(((carried <= room + 1e-6).all(axis=1) | routes.is_present).tolist())
