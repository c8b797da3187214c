"""The variables of a model that feeds zones along routes, and its solution as states."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from restorsim.control.flows.predicted_flow import PredictedFlow
from restorsim.control.milp.builder import Model, Term, dot, total, value_of
from restorsim.control.state import State, meter_settings
from restorsim.network.flows.route_limits import Row
from restorsim.network.topology.routes import Routes


@dataclass(frozen=True, eq=False)
class Choices:
    """What a model chooses among, and the limits that its choice could break."""

    routes: Routes
    operable: Collection[int]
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
        self.predicted, self.choices, self.budgets, self.periods = predicted, choices, budgets, range(len(budgets))
        self.routes, self.groups, self.graph = choices.routes, choices.routes.groups, predicted.graph
        self.may_pause = max(budgets) == 1
        """At one operation a step, a live zone is dark for one period in the middle of its transfer."""
        route, group = self.routes.columns
        is_pressed = (group >= self.graph.count) & np.isin(self.groups.zone[group], list(choices.pressed))
        stays_on = self.groups.served[group] & ~is_pressed
        self.undecided: list[int] = np.flatnonzero(~(self.routes.arrays[2][route] & stays_on)).tolist()
        self.columns_of: dict[int, list[int]] = {}
        """The undecided columns of each group that has any."""
        for column in self.undecided:
            self.columns_of.setdefault(int(group[column]), []).append(column)
        self.zones = [group for group in self.columns_of if group < self.graph.count]
        self.meters = [group for group in self.columns_of if group >= self.graph.count]
        self.on: list[list[Term]] = [[1] * len(route) for _ in self.periods]
        """By period and column; the first columns say whether each route is in use."""
        meter = self.share if predicted.rules.pooled else self.binary
        for period, on in enumerate(self.on):
            for column in self.undecided:
                if column < len(self.routes):
                    on[column] = self.binary("route_used", period, column)
                else:
                    on[column] = on[route[column]] if stays_on[column] else meter("meter_on", period, column)
        self._served = [
            {group: total([on[column] for column in columns]) for group, columns in self.columns_of.items()}
            for on in self.on
        ]
        self.eased_kw: list[dict[int, Term]] = [{} for _ in self.periods]
        """By period and column, how far demand has fallen. Set by `add_cold_load`."""
        self.closed: list[dict[int, Term]] = []
        """By period, the edges whose state may change. Set by `add_switching`, as are the next two."""
        self.operations: list[Term] = []
        self.switching_costs: list[Term] = []
        """The operations of each period, with those that starting an island counts for."""

    def served(self, period: int, group: int) -> Term:
        """Period -1 is the present."""
        now = int(self.groups.served[group])
        return now if period < 0 else self._served[period].get(group, now)

    def stays_live(self, period: int, zone: int) -> bool:
        may_be_dark = self.may_pause and period < self.periods[-1] and zone in self.columns_of
        return self.graph.live[zone] and not may_be_dark

    def worth_gained(self, period: int) -> Term:
        """Weighted kW served in a period, less that served now."""
        varying = [zone for zone in self.zones if not self.stays_live(period, zone)] + self.meters
        worth = self.groups.worth[varying]
        now = float(worth @ self.groups.served[varying])
        return dot([-now, *worth.tolist()], [1, *(self.served(period, group) for group in varying)])

    def state(self, period: int) -> State:
        """The meters of a dark zone are left as they are."""
        opened, shares = set(self.predicted.present.open_elements), self.predicted.seen.shares
        for index, closed in self.closed[period].items():
            (opened.difference_update if value_of(closed) > 0.5 else opened.update)(self.graph.edges[index].names)
        for group in self.meters:
            if value_of(self.served(period, int(self.groups.zone[group]))) > 0.5:
                share = round(value_of(self.served(period, group)), 5)
                shares[self.groups.members[group - self.graph.count]] = min(max(share, 0), 1)
        return State(frozenset(opened), *meter_settings(shares))
