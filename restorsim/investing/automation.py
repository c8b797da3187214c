"""`contingencies --automate`: the search with only remote control on offer, each at a cost of one."""

from __future__ import annotations

from typing import Any

from restorsim.investing.choosing import estimate_for
from restorsim.investing.confirming import NOTHING_BUILT, ClosedLoop
from restorsim.investing.estimate import Estimate
from restorsim.investing.goals import Goal
from restorsim.investing.projects import AUTOMATE, Plan, Project, manual_switches
from restorsim.investing.search import search
from restorsim.notes import element_note, merged_notes
from restorsim.reliability.annual import Year


def automate(loop: ClosedLoop, count: int) -> tuple[list[dict[str, Any]], list[str]]:
    """Each switch with the closed loop's saving up to and with it, and any warnings."""
    base = loop.years[NOTHING_BUILT]
    projects = [Project(AUTOMATE, name, 1) for name in manual_switches(loop.scenario, base.network)]
    estimate = estimate_for(loop, NOTHING_BUILT, Goal("customer_minutes_lost"), projects)
    plans = _one_by_one(estimate, search(estimate, [count], 0)[0].plan)
    warnings = []
    if len(plans) < count:
        warnings.append(
            f"By the estimate, no {'other ' * bool(plans)}manual switch saves any customer minutes by remote control."
        )
    loop.confirm(plans)
    rows = []
    for earlier, plan in zip([NOTHING_BUILT, *plans], plans, strict=False):
        (switch,) = (project.element for project in plan - earlier)
        year = loop.years[plan]
        rows.append(
            {
                "switch": " ".join([switch, *sorted(base.network.with_all_poles([switch]) - {switch})]),
                "saved_customer_minutes": _saving(base, year),
                "estimated_customer_minutes": round(estimate.of(NOTHING_BUILT) - estimate.of(plan), 6),
                "annual": year.annual(),
            }
        )
        for note in year.caveats():
            if note not in list(base.caveats()):
                of_many = f"of the studies with automation have this note. {note} The switch that each adds"
                warnings.append(element_note(f"With {switch} automated: {note}", switch, of_many))
    return rows, merged_notes(warnings)


def _one_by_one(estimate: Estimate, plan: Plan) -> list[Plan]:
    """The plan as it grows. The switch whose loss costs least comes last."""
    plans = []
    while plan:
        plans.append(plan)
        plan = min([plan - {one} for one in sorted(plan, reverse=True)], key=lambda rest: round(estimate.of(rest), 6))
    return plans[::-1]


def _saving(base: Year, automated: Year) -> float:
    """Over the failures that finished in both, so that a run which failed is not taken for a saving."""
    before = {one: figures["customer_minutes_lost"] for one, figures in base.finished}
    pairs = ((one, figures["customer_minutes_lost"]) for one, figures in automated.finished if one in before)
    return float(sum(one.failures_per_year * (before[one] - minutes) for one, minutes in pairs))
