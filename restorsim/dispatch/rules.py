"""The simple rules. They see the normal routes only: no ties, and no travel but in `nearest`."""

from __future__ import annotations

from restorsim.dispatch.board import Board
from restorsim.dispatch.routes import DamagedFeeder

_LEAST_WORK_MINUTES = 1e-6


class Nearest:
    def assign(self, board: Board) -> list[list[str]]:
        return board.deal(lambda place, left: min(left, key=lambda job: board.travel_minutes(place, job)))


class MostLoad:
    """Of the faults whose upstream ones are repaired or under way, that with most load behind it for its work."""

    def assign(self, board: Board) -> list[list[str]]:
        order = self.order(board)
        return board.deal(lambda _, left: min(left, key=order.index))

    def order(self, board: Board) -> list[str]:
        worth = board.priorities * board.network.load_kw
        above, gains = DamagedFeeder(board.network, board.now.isolation).repair_tree(worth)
        work = {job: max(minutes, _LEAST_WORK_MINUTES) for job, minutes in board.jobs.items()}
        merits = self.merits(above, gains, work)
        left = list(work)
        order = []
        while left:
            order.append(max((job for job in left if above[job] not in left), key=merits.__getitem__))
            left.remove(order[-1])
        return order

    def merits(self, above: dict[str, str | None], gains: dict[str, float], work: dict[str, float]) -> dict[str, float]:
        return {job: gains[job] / minutes for job, minutes in work.items()}


class Rho(MostLoad):
    """Tan, Qiu, Das, Kirschen, Arabshahi and Wang (arXiv 1702.08382). It is optimal for one crew.

    A fault's rho is the most load for the work of any connected set of faults that starts with it and goes downstream.
    """

    def merits(self, above: dict[str, str | None], gains: dict[str, float], work: dict[str, float]) -> dict[str, float]:
        # The group of highest ratio can gain nothing from those below it, so it joins the group above. A fault that
        # is no job takes no more work.
        groups = {fault: (gains[fault], work.get(fault, _LEAST_WORK_MINUTES)) for fault in above}
        rho: dict[str, float] = {}
        while groups:
            best = max(groups, key=lambda fault: groups[fault][0] / groups[fault][1])
            gain, minutes = groups.pop(best)
            upper = above[best]
            rho[best] = gain / minutes
            while upper in rho:
                upper = above[upper]
            if upper is not None:
                groups[upper] = groups[upper][0] + gain, groups[upper][1] + minutes
        return rho
