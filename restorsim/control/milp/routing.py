"""The variables of a model that feeds zones along routes, and its solution as states."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from restorsim.control.flows.predicted_flow import PredictedFlow
from restorsim.control.milp.builder import Model, Term, dot, total, value_of
from restorsim.control.state import State, meter_settings
from restorsim.network.data.elements import Flags
from restorsim.network.flows.route_limits import Row
from restorsim.network.topology.routes import Routes

_SHARE_DECIMALS = 5
"""A meter's share is rounded to these, so that one within the solver's tolerance of 0 or 1 is exactly off or on."""


@dataclass(frozen=True, eq=False)
class Choices:
    """What a model chooses among, and the limits that its choice could break."""

    routes: Routes
    operable: Collection[int]
    """The edges that may be operated."""
    rows: Sequence[Row] = ()
    pressed: Collection[int] = ()
    """The zones on a limit that can bind. Only there is live load worth moving or shedding."""


class RoutingModel(Model):
    """For each period, which route feeds each zone and which load groups are served.

    A period is one step, or several steps judged only by the state they end in. `budgets` gives the switch
    operations of each.
    """

    def __init__(self, predicted: PredictedFlow, choices: Choices, budgets: Sequence[float]) -> None:
        super().__init__()
        self.predicted = predicted
        self.choices = choices
        self.budgets = budgets
        self.periods = range(len(budgets))
        self.routes = choices.routes
        self.groups = choices.routes.groups
        self.graph = predicted.graph
        self.may_pause = max(budgets) == 1
        """At one operation a step, a live zone is dark for one period in the middle of its transfer."""
        self.route_of, self.group_of = self.routes.columns
        """By column. A column is one way to serve a load group."""

        # The zones are the first groups, and the meters follow them.
        is_meter = self.group_of >= self.graph.count
        may_be_shed = is_meter & np.isin(self.groups.zone[self.group_of], list(choices.pressed))
        stays_on = self.groups.served[self.group_of] & ~may_be_shed
        is_settled = self.routes.arrays.is_settled
        self._undecided: list[int] = np.flatnonzero(~(is_settled[self.route_of] & stays_on)).tolist()
        self.undecided_routes = [column for column in self._undecided if column < len(self.routes)]
        self.columns_of: dict[int, list[int]] = {}
        """The undecided columns of each group that has any."""
        for column in self._undecided:
            self.columns_of.setdefault(int(self.group_of[column]), []).append(column)
        self.zones = [group for group in self.columns_of if group < self.graph.count]
        self.meters = [group for group in self.columns_of if group >= self.graph.count]

        self.on = [self._column_terms(period, stays_on) for period in self.periods]
        """By period and column; the first columns say whether each route is in use."""
        self._served = [
            {group: total([on[column] for column in columns]) for group, columns in self.columns_of.items()}
            for on in self.on
        ]
        self.eased_kw: list[dict[int, Term]] = [{} for _ in self.periods]
        """By period and column, how far demand has fallen. Set by `add_cold_load`."""
        self.closed: list[dict[int, Term]] = []
        """By period, whether each edge that may change is closed. Set by `add_switching`."""
        self.operations: list[Term] = []
        """By period, the operations that count against its budget. Set by `add_switching`."""
        self.switching_costs: list[Term] = []
        """By period, the poles operated plus the cost of the islands started. Set by `add_switching`."""

    def _column_terms(self, period: int, stays_on: Flags) -> list[Term]:
        """Whether each column is on in a period. One that is decided already is the number 1."""
        on: list[Term] = [1] * len(self.route_of)
        meter_variable = self.share if self.predicted.freedoms.pooled else self.binary
        for column in self._undecided:
            if column < len(self.routes):
                on[column] = self.binary("route_used", period, column)
            elif stays_on[column]:
                on[column] = on[self.route_of[column]]
            else:
                on[column] = meter_variable("meter_on", period, column)
        return on

    def subject_of(self, name: str, index: tuple[Any, ...]) -> str:
        """A route goes by the switch that it ends with, and a pool of meters by its first load."""
        if name in ("switch_closed", "switch_operated"):
            return self.graph.edges[index[-1]].names[0]
        if name == "route_used":
            return self.graph.edges[self.routes.edge[index[-1]]].names[0]
        if name == "meter_on":
            meter = self.group_of[index[-1]] - self.graph.count
            return self.graph.network.loads[self.groups.first_loads[meter]].name
        return ""

    def served(self, period: int, group: int) -> Term:
        """Period -1 is the present."""
        now = int(self.groups.served[group])
        return now if period < 0 else self._served[period].get(group, now)

    def stays_live(self, period: int, zone: int) -> bool:
        may_be_dark = self.may_pause and period < self.periods[-1] and zone in self.columns_of
        return self.graph.live[zone] and not may_be_dark and zone not in self.graph.droppable

    def worth_gained(self, period: int) -> Term:
        """Weighted kW served in a period, less that served now."""
        varying = [zone for zone in self.zones if not self.stays_live(period, zone)] + self.meters
        worth = self.groups.worth[varying]
        now = float(worth @ self.groups.served[varying])
        return dot([-now, *worth.tolist()], [1, *(self.served(period, group) for group in varying)])

    def state(self, period: int) -> State:
        """The meters of a dark zone are left as they are."""
        opened = set(self.predicted.present.open_elements)
        for index, closed in self.closed[period].items():
            poles = self.graph.edges[index].names
            if _is_true(closed):
                opened.difference_update(poles)
            else:
                opened.update(poles)
        shares = self.predicted.seen.shares
        for meter in self.meters:
            if _is_true(self.served(period, int(self.groups.zone[meter]))):
                share = round(value_of(self.served(period, meter)), _SHARE_DECIMALS)
                loads = self.groups.members[meter - self.graph.count]
                shares[loads] = min(max(share, 0), 1)
        return State(frozenset(opened), *meter_settings(shares))


def columns_on_now(routes: Routes) -> Flags:
    """By column, whether its group is served now, and along its route."""
    route_of, group_of = routes.columns
    return routes.arrays.is_present[route_of] & routes.groups.served[group_of]


def island_starts(routes: Routes, formers: Collection[str]) -> list[int]:
    """The routes that only connect a grid-forming unit to its own zone. Each island uses exactly one."""
    return [route for route, source in enumerate(routes.source) if source in formers and not routes.parent[route]]


def _is_true(binary: Term) -> bool:
    return value_of(binary) > 0.5
