"""Critical loads from DERs. Equation numbers are those of Poudel and Dubey on critical loads."""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import partial

import numpy as np

from restorsim.control.interface import Observation
from restorsim.control.milp.builder import Term, dot, total
from restorsim.control.milp.routing import RoutingModel, island_starts
from restorsim.control.milp.solver import Goal
from restorsim.network.data.elements import Floats
from restorsim.network.topology.islands import added_unavailability, served_on_own_phases

KwRanges = Mapping[str, tuple[float, float]]
"""For each source, the nominal kW that gives it its fair supply time."""


def island_goal(kw_ranges: KwRanges, weighs_lines: bool) -> Goal:
    """One period with no limit on operations, in which live load stays where it is."""
    families = (add_own_phases, partial(add_equal_supply_times, kw_ranges=kw_ranges))
    return Goal((math.inf,), partial(most_reliable, weighs_lines=weighs_lines), families, moves_live_load=False)


def has_grid(seen: Observation) -> bool:
    """Whether some source of the wider grid is sound."""
    sources = {one.name for one in seen.network.branches if one.kind == "source" and not one.forms_island}
    return bool(sources - {fault.element for fault in seen.faults})


def _without_loads_kept_off(model: RoutingModel, values: Floats) -> Floats:
    """A value for each load, with NaN for those that are to be kept off at their meters."""
    seen = model.predicted.seen
    is_kept_off = seen.briefing.sheddable & ~model.predicted.sheddable & ~seen.served
    return np.where(is_kept_off, np.nan, values)


def add_own_phases(model: RoutingModel) -> None:
    """on[column] = 0 if its route lacks a phase of a load that it would reach. The paper has one phase."""
    _, barred = served_on_own_phases(model.routes, _without_loads_kept_off(model, model.predicted.worth))
    model.at_most_constant(total([model.on[0][column] for column in barred]), 0)


def add_equal_supply_times(model: RoutingModel, kw_ranges: KwRanges) -> None:
    """energy / (T + tolerance) <= kW served by a source <= energy / (T - tolerance). Eq. (31), the right way round."""
    load_kw = np.nan_to_num(_without_loads_kept_off(model, model.predicted.network.load_kw))
    column_kw = model.groups.total(load_kw)[model.group_of]
    for source, (least_kw, most_kw) in kw_ranges.items():
        served_kw = dot((column_kw * model.routes.columns_fed_by(source)).tolist(), model.on[0])
        model.between(least_kw, served_kw, most_kw if most_kw < math.inf else None)


def most_reliable(model: RoutingModel, weighs_lines: bool) -> Term:
    """Eq. (14): loads first, then an island for each DER as in eq. (16), then the least unavailability."""
    routes = model.routes
    formers = model.predicted.network.formers
    unavailability = added_unavailability(routes, weighs_lines)
    worst_by_zone = np.zeros(model.graph.count)
    np.maximum.at(worst_by_zone, routes.zone, unavailability)
    # Each aim is weighted above the most that all the lesser aims can come to.
    island_weight = float(worst_by_zone.sum()) + 1
    load_weight = island_weight * (len(formers) + 1)

    weights, _ = served_on_own_phases(routes, _without_loads_kept_off(model, model.predicted.worth))
    weights *= load_weight
    weights[: len(routes)] -= unavailability
    if not has_grid(model.predicted.seen):
        weights[island_starts(routes, formers)] += island_weight
    return dot(weights.tolist(), model.on[0])
