"""Critical loads from DERs. Equation numbers are those of Poudel and Dubey on critical loads."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import partial

import numpy as np

from restorsim.control.interface import Observation
from restorsim.control.milp.builder import Term, dot, total
from restorsim.control.milp.routing import RoutingModel
from restorsim.control.milp.solver import Goal
from restorsim.network.data.elements import Floats
from restorsim.network.topology.islands import added_unavailability, served_on_own_phases

KwRanges = Mapping[str, tuple[float, float]]
"""For each source, the nominal kW that gives it its fair supply time."""


def island_goal(kw_ranges: KwRanges, weighs_lines: bool) -> Goal:
    families = add_own_phases, partial(add_equal_supply_times, kw_ranges=kw_ranges)
    return Goal((math.inf,), partial(most_reliable, weighs_lines=weighs_lines), families, moves_live_load=False)


def has_grid(seen: Observation) -> bool:
    """Whether some source of the wider grid is sound."""
    sources = {one.name for one in seen.network.branches if one.kind == "source" and not one.forms_island}
    return bool(sources - {fault.element for fault in seen.faults})


def _of_loads_on(model: RoutingModel, values: Floats) -> Floats:
    """NaN for the loads that are to be kept off at their meters."""
    seen = model.predicted.seen
    return np.where(model.predicted.sheddable | ~seen.briefing.sheddable | seen.served, values, np.nan)


def add_own_phases(model: RoutingModel) -> None:
    """A column is 0 if its route lacks a phase of a load that it would reach. The paper has one phase."""
    barred = served_on_own_phases(model.routes, _of_loads_on(model, model.predicted.worth))[1]
    model.between(None, total([model.on[0][column] for column in barred]), 0)


def add_equal_supply_times(model: RoutingModel, kw_ranges: KwRanges) -> None:
    """energy / (T + tolerance) <= kW served by a source <= energy / (T - tolerance). Eq. (31), the right way round."""
    kw = model.groups.total(np.nan_to_num(_of_loads_on(model, model.predicted.network.load_kw)))
    for source, (low, high) in kw_ranges.items():
        served_kw = dot((kw[model.routes.columns[1]] * model.routes.columns_fed_by(source)).tolist(), model.on[0])
        model.between(low, served_kw, high if high < math.inf else None)


def most_reliable(model: RoutingModel, weighs_lines: bool) -> Term:
    """Eq. (14): loads first, then an island for each DER as in eq. (16), then the least unavailability."""
    routes, formers = model.routes, model.predicted.network.formers
    costs, dearest = added_unavailability(routes, weighs_lines), np.zeros(model.graph.count)
    np.maximum.at(dearest, routes.zone, costs)
    island_worth = float(dearest.sum()) + 1
    weights = served_on_own_phases(routes, _of_loads_on(model, model.predicted.worth))[0]
    weights *= island_worth * (len(formers) + 1)
    weights[: len(routes)] -= costs
    if not has_grid(model.predicted.seen):
        weights[[one for one, name in enumerate(routes.source) if name in formers and not routes.parent[one]]] += (
            island_worth
        )
    return dot(weights.tolist(), model.on[0])
