"""The restoration model of Shi, Zheng and Wang, put together from the families, and its solution as states."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass

from restorsim.control.milp import families
from restorsim.control.milp.decisions import Decisions, InfeasibleError, Term, dot, value_of
from restorsim.control.milp.highs import Outcome, maximise
from restorsim.control.milp.presolve import Choices
from restorsim.control.milp.timeline import Timeline
from restorsim.control.model.predicted_flow import PredictedFlow
from restorsim.control.model.state import State

TIE_BREAK_KW = 0.01
LEAST_SWITCHING_COST_KW = 0.02
"""Even free switching must cost more than the tie-break is worth, or a plan could hold needless operations."""
_SHEDDING_PENALTY = 1e-4


@dataclass(frozen=True)
class Goal:
    """What one solve is asked for."""

    budgets: tuple[float, ...]
    """The switch operations allowed in each period."""
    switching_cost_kw: float
    may_pause: bool = False
    owed_zones: Collection[int] = ()
    max_tier: int | None = None
    floors: tuple[tuple[int, float], ...] = ()
    """Periods, each with the least reward to have been earned by its end."""
    only_order: bool = False
    """The last floor fixes the reward, and what is left to choose is the order."""
    prefer_early: bool = False
    timeline: Timeline | None = None
    """How demand goes on. Without one it is constant."""
    energy_weights: tuple[float, ...] = ()
    """If given, the objective is energy: the steps for which each period's state counts."""
    only_topology: bool = False
    """No switch is operated twice, and the pickups at meters are only an estimate, which is not checked."""
    end_open: frozenset[str] | None = None
    not_together: tuple[frozenset[str], ...] = ()
    """Groups of switches that may not all end closed."""
    gap_fraction: float = 0.0
    """How far from the optimum the solver may stop."""


def solve(
    predicted: PredictedFlow, choices: Choices, goal: Goal, time_limit_seconds: float
) -> tuple[Outcome, list[State]]:
    """The state at the end of each period; none if no solution was found."""
    decisions = Decisions(choices, goal.budgets, goal.may_pause)
    try:
        families.add_assignment(decisions)
        families.add_no_dropping(decisions, goal.owed_zones)
        families.add_shedding(decisions)
        families.add_switching(decisions)
        families.add_cold_load(decisions)
        families.add_limits(decisions)
        if len(goal.budgets) > 1:
            families.add_no_dead_loops(decisions)
        if goal.end_open is not None:
            families.add_end_state(decisions, goal.end_open)
        if goal.not_together:
            families.add_not_together(decisions, goal.not_together)
        if goal.only_topology:
            families.add_no_reversals(decisions)
        if goal.energy_weights:
            families.add_no_bad_breaks(decisions)
        if goal.max_tier:
            families.add_tier_limit(decisions, goal.max_tier, _banks(predicted, choices), predicted.seen.transfers)
        for index, (period, least_kw) in enumerate(goal.floors):
            families.add_reward_floor(decisions, f"floor_{index}", period, least_kw, goal.switching_cost_kw)
    except InfeasibleError:
        return Outcome("infeasible", False, -math.inf), []
    has_meters = max(decisions.columns_of, default=0) >= choices.graph.count and not choices.routes.units.is_pooled
    outcome = maximise(decisions.model, _objective(decisions, goal), time_limit_seconds, has_meters, goal.gap_fraction)
    periods = decisions.periods if outcome.has_solution else ()
    return outcome, [state_of(predicted, decisions, period) for period in periods]


def _objective(decisions: Decisions, goal: Goal) -> Term:
    last = decisions.periods[-1]
    if goal.energy_weights:
        costs = [-goal.switching_cost_kw * (1 + TIE_BREAK_KW * period) for period in decisions.periods]
        parts = (
            *map(decisions.worth_gained, decisions.periods),
            *families.switching_costs(decisions),
            families.route_length(decisions),
        )
        return dot([*goal.energy_weights, *costs, -TIE_BREAK_KW], parts)
    if not goal.only_order:
        parts = families.reward(decisions, last, goal.switching_cost_kw), families.route_length(decisions)
        return dot((1, -TIE_BREAK_KW, -_SHEDDING_PENALTY), (*parts, families.load_shed(decisions, last)))
    if not goal.prefer_early:
        return dot(
            [-1] * len(decisions.periods), [families.load_shed(decisions, period) for period in decisions.periods]
        )
    # Most energy first, then the earliest operations.
    lateness = [-TIE_BREAK_KW * (period + 1) / len(decisions.periods) for period in decisions.periods]
    return dot([1] * len(lateness) + lateness, [*map(decisions.worth_gained, decisions.periods), *decisions.operations])


def _banks(predicted: PredictedFlow, choices: Choices) -> Sequence[int]:
    """The substation transformer or source behind each route."""
    routes, graph, bank = choices.routes, choices.graph, predicted.seen.supply.bank
    leaves_at = routes.along(graph.feeding_now, graph.root)[1]
    return [int(bank[bus]) for bus in leaves_at]


def state_of(predicted: PredictedFlow, decisions: Decisions, period: int) -> State:
    graph, units = decisions.choices.graph, decisions.choices.routes.units
    open_elements, shed = set(predicted.present.open_elements), set(predicted.present.shed)
    for index, closed in decisions.closed[period].items():
        (open_elements.difference_update if value_of(closed) > 0.5 else open_elements.update)(graph.edges[index].names)
    shares = dict(predicted.present.shares)
    for unit, served in decisions.served[period].items():
        if unit >= graph.count and value_of(decisions.is_served(period, int(units.zone[unit]))) > 0.5:
            members, share = units.members[unit - graph.count], round(value_of(served), 5)
            (shed.difference_update if share > 0 else shed.update)(members)
            shares |= dict.fromkeys(members, share)
    parts = tuple(sorted(part for part in shares.items() if 0 < part[1] < 1))
    return State(frozenset(open_elements), frozenset(shed), parts)
