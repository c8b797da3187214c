"""The default dispatcher: a search over orders of repair for the least energy lost, by priority."""

from __future__ import annotations

import numpy as np

from restorsim.dispatch.board import Board, Damage
from restorsim.dispatch.routes import DamagedFeeder
from restorsim.dispatch.rules import Rho
from restorsim.network.data.elements import Flags, Floats, Indices

_ORDERS_A_ROUND = 1000
_MOST_ROUNDS = 12
_PATIENCE = 2
_LONGEST_RUN = 4
"""Of jobs that one move takes to another place in the order."""
_SERVED_WEIGHT = 1e-4
"""Load on a tie is safer on its own feeder, so among equal orders the one that returns it sooner wins."""


class LeastEnergy:
    """An order stands for lists: each job in turn goes to the crew that is free first."""

    def __init__(self) -> None:
        self._order: list[str] = []

    def assign(self, board: Board) -> list[list[str]]:
        jobs = list(board.jobs)
        energy = _EnergyLost(board)
        chance = np.random.default_rng(0)
        by_rho = Rho().order(board)
        starts = [job for job in dict.fromkeys([*self._order, *by_rho]) if job in board.jobs], by_rho
        orders = np.array([[jobs.index(job) for job in start] for start in starts], dtype=np.intp)
        best = orders[0]
        least = np.inf
        idle_rounds = 0
        for _ in range(_MOST_ROUNDS if len(jobs) > 1 else 0):
            costs = energy.of(orders)
            idle_rounds += 1
            if costs.min() < least * (1 - 1e-9):
                best = orders[costs.argmin()]
                least = costs.min()
                idle_rounds = 0
            if idle_rounds == _PATIENCE:
                break
            orders = _neighbours(best, chance)
        self._order = [jobs[job] for job in best]
        return board.deal(lambda _, left: min(left, key=self._order.index))


def _neighbours(order: Indices, chance: np.random.Generator) -> Indices:
    """Each is one to three moves away. A move swaps two jobs, or takes a run of them elsewhere."""
    count = len(order)
    rows = np.arange(_ORDERS_A_ROUND)
    ranks = np.tile(np.arange(count, dtype=float), (len(rows), 1))
    for move in range(3):
        # The first places matter most: their jobs start before the next plan is made.
        first = chance.integers(count, size=len(rows))
        other = (count * chance.random(len(rows)) ** 2).astype(int)
        is_made = rows % 4 >= move
        swaps = chance.random(len(rows)) < 0.3
        offsets = np.arange(count) - first[:, None]
        lengths = np.where(swaps, 1, chance.integers(1, _LONGEST_RUN, len(rows), endpoint=True))
        is_moved = is_made[:, None] & (offsets >= 0) & (offsets < lengths[:, None])
        ranks[rows, other] = np.where(is_made & swaps, first, ranks[rows, other])
        ranks = np.where(is_moved, other[:, None] + chance.choice([-0.9, 0.1], (len(rows), 1)) + offsets / 8, ranks)
    return order[np.argsort(ranks, axis=1, kind="stable")]


class _EnergyLost:
    """Dark load comes back with its normal route, or sooner through ties as far as those have proved able."""

    def __init__(self, board: Board) -> None:
        self._board = board
        self._feeder = DamagedFeeder(board.network, board.now.isolation)
        places = [*board.jobs, *(crew.place for crew in board.crews)]
        self._minutes = np.array(
            [[board.travel_minutes(place, job) + work for job, work in board.jobs.items()] for place in places]
        )
        """From setting out from a place until a job is done."""
        worth = board.priorities * board.network.load_kw
        by_ties = worth * ~board.served * _tie_shares(board)
        by_repair = worth * np.where(board.served, _SERVED_WEIGHT, 1) - by_ties
        feeder = self._feeder
        self._worths = [np.bincount(feeder.area_of_load, one, feeder.area_count) for one in (by_repair, by_ties)]

    def of(self, orders: Indices) -> Floats:
        """In weighted kW minutes, for each row of job numbers."""
        board = self._board
        faults = self._feeder.faults
        rows = np.arange(len(orders))
        free = np.tile([crew.free_at_minutes for crew in board.crews], (len(rows), 1)).astype(float)
        place = np.tile(len(board.jobs) + np.arange(len(board.crews)), (len(rows), 1))
        done = np.tile([[board.under_way.get(name, np.inf)] for name in faults], len(rows))
        fault_of_job = np.array([faults.index(job) for job in board.jobs])
        for jobs in orders.T:
            crew = free.argmin(axis=1)
            free[rows, crew] += self._minutes[place[rows, crew], jobs]
            done[fault_of_job[jobs], rows] = free[rows, crew]
            place[rows, crew] = jobs
        costs = np.zeros(len(rows))
        for worth, by_ties in zip(self._worths, (False, True), strict=True):
            if worth.any():
                waits = np.maximum(self._feeder.back_minutes(done, by_ties) - board.minutes, 0)
                costs += worth @ np.nan_to_num(waits, posinf=0)  # What is never repaired is the same in every order.
        return costs


def _tie_shares(board: Board) -> Floats | float:
    """For each load, how far a route through ties can be counted on.

    Not at all where the controller had one and left the load off. Elsewhere by the share of such load that it served.
    """
    if board.settled is None:
        return 1.0
    needs_a_tie = _needs_a_tie(board, board.settled)
    kw = board.network.load_kw * needs_a_tie
    served = board.settled.served
    return np.where(needs_a_tie & ~served, 0, kw @ served / kw.sum() if kw.any() else 1)


def _needs_a_tie(board: Board, damage: Damage) -> Flags:
    """The loads that had a healthy route, but not their normal one."""
    feeder = DamagedFeeder(board.network, damage.isolation)
    never = np.full((len(damage.isolation), 1), np.inf)
    normal, any_route = (feeder.back_minutes(never, by_ties)[feeder.area_of_load, 0] == 0 for by_ties in (False, True))
    return any_route & ~normal
