"""Narrowing a step's choices to those that can matter, without losing the optimum."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from restorsim.control.milp.cuts import CutPool
from restorsim.control.milp.routes import Routes, find_routes
from restorsim.control.milp.rows import BadBreak, Row
from restorsim.control.milp.timeline import Relief
from restorsim.control.model.zones import ZoneGraph


@dataclass(frozen=True, eq=False)
class Choices:
    graph: ZoneGraph
    routes: Routes
    rows: list[Row]
    operable: Collection[int]
    """The edges that may be operated."""
    pressed: frozenset[int]
    """The zones on a limit that can bind. Only there is live load worth moving or shedding."""
    relief: Relief | None
    bad_breaks: list[BadBreak]


def narrow(
    graph: ZoneGraph, cuts: CutPool, operable: Collection[int], operations: float, hops: float, relief: Relief | None
) -> Choices:
    """Start from pickups alone. Wherever a limit could then bind, let the load on it move, for up to `hops` rounds."""
    movable: frozenset[int] = frozenset()
    while True:
        routes = find_routes(graph, cuts.units, movable, operable, operations)
        rows = cuts.rows(routes)
        pressed = _pressed(routes, rows) | movable
        if hops < 1 or pressed == movable:
            fitting = _fitting(routes, rows, relief)
            return Choices(
                graph,
                fitting,
                rows if len(fitting) == len(routes) else cuts.rows(fitting),
                operable,
                pressed,
                relief,
                cuts.bad_breaks,
            )
        movable, hops = pressed, hops - 1


def _pressed(routes: Routes, rows: list[Row]) -> frozenset[int]:
    """The live zones on these rows, and all that they feed. A zone that holds a source never moves."""
    zones = set().union(*(row.zones for row in rows))
    for zone, parent, is_present in zip(routes.zone, routes.parent, routes.is_present, strict=True):
        if is_present and routes.zone[parent] in zones and routes.depth[parent] > 1:
            zones.add(zone)
    return frozenset(zones)


def _fitting(routes: Routes, rows: list[Row], relief: Relief | None) -> Routes:
    """Without the routes whose own zones, with the load that cannot move, already break a limit."""
    rows = [row for row in rows if all(column < len(routes) and routes.is_settled[column] for column in row.conditions)]
    if not rows:
        return routes
    table = np.array([row.coefficients for row in rows]).T
    if relief:
        most_kw = np.maximum(relief.staying.max(axis=0), relief.renewed.max(axis=(0, 1)))[routes.columns[1]]
        table -= np.array([np.maximum(0 if row.per_kw is None else row.per_kw, 0) * most_kw for row in rows]).T
    settled = np.zeros(len(table), dtype=bool)
    settled[: len(routes)] = routes.is_settled
    offsets = np.zeros((routes.units.count, len(rows)))
    np.minimum.at(offsets, routes.columns[1][~settled], table[~settled])
    room = np.array([row.limit for row in rows]) - table[settled].sum(axis=0) - offsets.sum(axis=0)
    carried = np.where(settled[:, None], 0, np.maximum(table, 0))[: len(routes)]
    parent, depth = np.array(routes.parent), np.array(routes.depth)
    for level in range(1, depth.max() + 1):
        at_level = np.flatnonzero(depth == level)
        carried[at_level] += carried[parent[at_level]]
    return routes.keep(((carried <= room + 1e-6).all(axis=1) | routes.is_present).tolist())
