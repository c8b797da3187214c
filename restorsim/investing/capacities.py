"""How much each tie can pick up, as the closed loop's runs show it."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from restorsim.investing.estimate import Estimate
from restorsim.investing.projects import Plan
from restorsim.network.data.elements import Floats
from restorsim.reliability.annual import Year


def capacities_kw(estimate: Estimate, studied: Iterable[tuple[Plan, Year]]) -> Floats:
    """By tie and end: halfway from the largest piece that came back to the smallest in which load waited.

    So ratings, voltages, cold load and phases all count, and each further study narrows the gap.
    """
    tree = estimate.tree
    pieces: list[list[list[tuple[float, bool]]]] = [[[], []] for _ in tree.ties]
    for plan, year in studied if tree.ties else ():
        is_switch = tree.is_switch.copy()
        is_switch[[tree.node_for_device[one.element] for one in plan if one.is_device]] = True
        switch_above = tree.forest.nearest_above(is_switch)
        for failure, figures in year.finished:
            if failure.repair_minutes <= estimate.stage_ends_minutes[-1]:
                continue  # It was repaired before anyone could have switched by hand.
            fault = tree.nodes_of_fault(failure.elements[0])
            isolated = int(switch_above[fault[0]])
            waiting = tree.below_loads(year.waits_for_repair(failure, figures))
            for tie, sides in zip(tree.ties, pieces, strict=True):
                for end, seen in zip(tie.ends, sides, strict=True):
                    if isolated <= tie.fork or not tree.holds(isolated, end):
                        continue
                    node = switch_above[end]
                    while node != isolated and node not in fault:
                        seen.append((tree.kw_below[node], waiting[node] > 0.5))
                        node = switch_above[tree.forest.parent[node]]
    found = [
        [min(tie.rating_kw, _halfway(seen)) for seen in sides] for tie, sides in zip(tree.ties, pieces, strict=True)
    ]
    return np.array(found).reshape(-1, 2)


def _halfway(pieces: list[tuple[float, bool]]) -> float:
    refused_kw = min((kw for kw, waited in pieces if waited), default=np.inf)
    carried_kw = max((kw for kw, _ in pieces if kw < refused_kw), default=0.0)
    return float(carried_kw + refused_kw) / 2
