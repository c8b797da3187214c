"""Which manual switches save most customer minutes by remote control: a quick estimate, and a search on it."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from restorsim.network.data.elements import MOMENTARY_MINUTES, Flags, Floats
from restorsim.reliability.annual import Year
from restorsim.reliability.failures import Contingency
from restorsim.scenario.keys.quantities import expected
from restorsim.scenario.keys.schema import Scenario

Poles = tuple[str, ...]
"""The names of one switch: several where single-phase ones lie side by side."""
_BEAM = 100
_SETS_AT_ONCE = 20_000
_OUTSIDE = -1


@dataclass(frozen=True)
class _TrippedArea:
    """What one failure cuts off. Switches are given by their places in `SavingEstimate.switches`."""

    tree: list[tuple[int, int, int]]
    """From the fault outward: a block, the block before it, and the closed switch between them."""
    feeds: list[tuple[int, int, int]]
    """A block, the block that could feed it or `_OUTSIDE`, and the tie or tripped device between them."""
    worth: dict[int, float]
    """The customer minutes a year that each block would save by coming back at once."""


class SavingEstimate:
    """A block comes back at once if remote switches part it from the fault and join it to a supply.

    Limits count only through the runs without automation: load that waited for the repair there saves nothing.
    """

    def __init__(self, year: Year, scenario: Scenario) -> None:
        self._year = year
        self._network = year.network
        self._blocks = year.network.protection_blocks
        network = year.network
        unusable = network.locked_open.union(network.formers)
        sides = [one for one in self._blocks.side_by_side(network.normally_open) if one[0].name not in unusable]
        self.switches: list[Poles] = [tuple(link.name for link in poles) for poles in sides]
        self._is_remote: Flags = np.array([network.manual.isdisjoint(poles) for poles in self.switches])
        self._around: list[list[tuple[int, int]]] = [[] for _ in range(self._blocks.count + 1)]
        for switch, (link, *_) in enumerate(sides):
            for one, other in (link.blocks, link.blocks[::-1]):
                self._around[one].append((other, switch))
        self._manual_minutes = expected(scenario.field.manual_minutes)
        # Reclosing comes with the isolation, and a tie is closed at the controller's next step.
        step = scenario.step_minutes
        isolation = expected(scenario.isolation_minutes)
        early = max(math.ceil(isolation / step), 1) * step
        self._early_minutes = early * (early > MOMENTARY_MINUTES)
        areas = (self._area(one, year.sustained(figures)[1]) for one, figures in year.finished)
        self._areas = [area for area in areas if area.worth]

    def _branch_is(self, switch: int, quality: str) -> bool:
        return bool(getattr(self._network.branch[self.switches[switch][0]], quality))

    def _area(self, failure: Contingency, minutes: Floats) -> _TrippedArea:
        network = self._network
        blocks = self._blocks
        start = network.branch[failure.elements[0]].buses[network.normal_supply.fed_from(failure.elements[0]) or 0]
        upstream = set(blocks.of_bus[network.normal_supply.path_to_source(start)].tolist())
        reached = list(failure.blocks)
        tree = []
        feeds = []
        inside = set(reached)
        for block in reached:
            for other, switch in self._around[block]:
                trips = other == blocks.grid or (other in upstream and self._branch_is(switch, "is_protective"))
                if self._branch_is(switch, "normally_open") or (trips and other not in inside):
                    feeds.append((block, other, switch))
                elif other not in inside:
                    inside.add(other)
                    reached.append(other)
                    tree.append((other, block, switch))
        # A temporary fault ends as the manual switches are reached, so its run cannot show what they would restore.
        came_back = (minutes > 0) & ((minutes < failure.repair_minutes) | failure.is_temporary)
        saved = np.maximum(np.minimum(minutes, self._manual_minutes) - self._early_minutes, 0) * came_back
        worth = np.bincount(blocks.of_load, saved * self._year.customers, blocks.count) * failure.failures_per_year
        return _TrippedArea(
            tree,
            [(block, other if other in inside else _OUTSIDE, switch) for block, other, switch in feeds],
            {block: float(worth[block]) for block, _, _ in tree if worth[block] > 0},
        )

    def candidates(self) -> tuple[list[int], list[int]]:
        """The manual switches that could matter, fuses apart; and those of them that bring supply."""
        feeding = {switch for area in self._areas for *_, switch in area.feeds}
        parting = {switch for area in self._areas for *_, switch in area.tree}
        branches = (self._network.branch[poles[0]] for poles in self.switches)
        free = [switch for switch, branch in enumerate(branches) if branch.device != "fuse" and branch.is_switch]
        free = [switch for switch in free if not self._is_remote[switch] and switch in feeding | parting]
        return free, [switch for switch in free if switch in feeding]

    def savings(self, sets: Sequence[Iterable[int]]) -> Floats:
        """Customer minutes a year, for each set of switches that is given remote control."""
        found = []
        for start in range(0, len(sets), _SETS_AT_ONCE):
            some = [(), *sets[start : start + _SETS_AT_ONCE]]
            is_remote = np.repeat(self._is_remote[:, None], len(some), axis=1)
            for column, switches in enumerate(some):
                is_remote[list(switches), column] = True
            totals = sum((_saved(area, is_remote) for area in self._areas), np.zeros(len(some)))
            found.append(totals[1:] - totals[0])
        return np.concatenate([np.zeros(0), *found]).round(6)


def _saved(area: _TrippedArea, is_remote: Flags) -> Floats:
    """`is_remote` is by switch and set, and so is every flag here by set."""
    never = np.zeros(is_remote.shape[1], dtype=bool)
    is_parted: dict[int, Flags] = {}
    for block, before, switch in area.tree:
        is_parted[block] = is_parted.get(before, never) | is_remote[switch]
    ways = [(block, other, is_remote[switch]) for block, other, switch in area.feeds]
    ways += [(before, block, ~never) for block, before, _ in reversed(area.tree)]
    ways += [(block, before, ~never) for block, before, _ in area.tree]
    ways = [(block, other, is_usable & is_parted[block]) for block, other, is_usable in ways if block in is_parted]
    is_live = {_OUTSIDE: ~never}
    count = -1
    while count != (count := sum(map(np.count_nonzero, is_live.values()))):
        for block, other, is_usable in ways:
            if other in is_live:
                is_live[block] = is_live.get(block, never) | is_usable & is_live[other]
    return sum((worth * is_live.get(block, never) for block, worth in area.worth.items()), never * 0.0)


def best_switches(estimate: SavingEstimate, count: int) -> list[tuple[Poles, float]]:
    """At most so many, in the order to automate them, each with the estimated saving up to and with it.

    It is a beam search over sets. A switch that parts a fault and one that brings supply often pay only together,
    so a set grows by such pairs too.
    """
    free, feeding = estimate.candidates()
    singles = [frozenset({switch}) for switch in free]
    pairs = {one | {switch} for one in singles for switch in feeding} - set(singles)
    beams = [[], [frozenset[int]()]]
    best = frozenset[int]()
    most = 0.0
    for size in range(1, min(count, len(free)) + 1):
        grown = {
            one | more for beam, moves in ((beams[-1], singles), (beams[-2], pairs)) for one in beam for more in moves
        }
        sets = sorted((one for one in grown if len(one) == size), key=sorted)
        savings = estimate.savings(sets)
        beams.append([sets[index] for index in np.argsort(-savings, kind="stable")[:_BEAM]])
        if savings.max(initial=0) > most:
            best = beams[-1][0]
            most = float(savings.max())
    order = []
    while best:  # The one whose loss costs least comes last.
        switches = sorted(best, reverse=True)
        last = switches[int(estimate.savings([best - {switch} for switch in switches]).argmax())]
        order.append((estimate.switches[last], float(estimate.savings([best])[0])))
        best -= {last}
    return order[::-1]
