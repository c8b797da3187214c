"""A year's figure for many plans at once, counted on the tree with no power flow."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from restorsim.investing.goals import Harm
from restorsim.investing.projects import AUTOMATE, TRIPPING_KINDS, Plan, Project
from restorsim.investing.tree import ROOT, Gear, Tree
from restorsim.investing.zones import Zones
from restorsim.network.data.elements import Flags, Floats, Indices
from restorsim.plant.failure_rates import FailureRate
from restorsim.plant.preparing.devices import BY_HAND
from restorsim.scenario.keys.quantities import expected
from restorsim.scenario.keys.schema import Scenario

_ZONES_AT_ONCE = 50_000
"""So that the arrays of one batch stay in the processor's cache."""


class _Rates(NamedTuple):
    """By stage, node and term: each fault's rate, times the harm that the stage adds for a load that is still off."""

    below: Floats
    """Of the faults at and below each node."""
    of_switch: Floats
    """Of the faults on each node's own switch."""


class Estimate:
    """A fault goes through four stages, and in each fewer loads are off.

    1. Until the isolation: all below the device that trips.
    2. Until the controller's next step: all below the nearest remote switch, if that device recloses by remote control.
    3. Until someone has driven there: those, less what remote switches and remote ties can pick up.
    4. Until the repair: all below the nearest switch, less what any switches and ties can pick up.
    """

    def __init__(
        self, tree: Tree, rates: Mapping[str, FailureRate], scenario: Scenario, harm: Harm, projects: Sequence[Project]
    ) -> None:
        self.tree = tree
        tie_named = {name: index for index, tie in enumerate(tree.ties) for name in tie.poles}
        self.projects = [one for one in projects if one.element in tie_named or self._node_of(one) != ROOT]
        """Those that could change anything. A plan is given by their places here."""
        self._nodes = np.array([self._node_of(one) for one in self.projects], dtype=np.intp)
        self._ties = np.array([tie_named.get(one.element, -1) for one in self.projects], dtype=np.intp)
        self.is_on_tie: Flags = self._ties >= 0
        self.sites: Indices = np.where(self.is_on_tie, tree.size + self._ties, self._nodes)
        """Projects with the same site exclude each other."""
        kinds = np.array([one.kind for one in self.projects], dtype=str)
        self._added = Gear(
            is_remote=~np.isin(kinds, BY_HAND) & ~self.is_on_tie,
            is_protective=np.isin(kinds, TRIPPING_KINDS),
            is_breaker=kinds == "recloser",
            recloses=kinds == "recloser",
            breaks_load=kinds != AUTOMATE,
        )
        self.zone_count = int(tree.is_switch.sum()) + 1 + 2 * len(tree.ties)
        """A measure of the work that one plan takes."""
        self.capacity_kw: Floats = np.array([[tie.rating_kw] * 2 for tie in tree.ties]).reshape(-1, 2)
        """The most that each tie picks up at each of its ends."""
        self.stage_ends_minutes = _stage_ends(scenario)
        self._weigh(rates, harm)

    def _node_of(self, project: Project) -> int:
        nodes = self.tree.node_for_device if project.is_device else self.tree.node_fed_by
        node = nodes.get(project.element, ROOT)
        return node if project.is_device or self.tree.is_switch[node] else ROOT

    def _weigh(self, rates: Mapping[str, FailureRate], harm: Harm) -> None:
        """Harm is split into a few terms, each a factor of the length times one of the load, so that both add up."""
        tree = self.tree
        places = [tree.nodes_of_fault(name) for name in rates]
        nodes = np.array([place[0] for place in places], dtype=np.intp)
        switches = np.array([place[1] if len(place) > 1 else ROOT for place in places], dtype=np.intp)
        repairs = np.array([rate.repair_minutes for rate in rates.values()])
        stage_ends = np.append(self.stage_ends_minutes, np.inf)[:, None]
        lengths = np.unique([0, *self.stage_ends_minutes, *repairs])
        by_length, sizes, by_load = np.linalg.svd(harm(lengths[:, None]), full_matrices=False)
        terms = max(int((sizes > 1e-10 * sizes[0]).sum()), 1)
        by_length = by_length[:, :terms] * sizes[:terms]
        # The last row is for `NOTHING`.
        self._loads_below = np.vstack([tree.below_loads(by_load[:terms].T), np.zeros(terms)])

        def weighed(per_year: Floats, minutes: Floats) -> _Rates:
            so_far = by_length[np.searchsorted(lengths, np.minimum(stage_ends, minutes))]
            added = (np.diff(so_far, axis=0, prepend=0) * per_year[:, None]).swapaxes(0, 1)
            at_node, of_switch = np.zeros((2, tree.size, *added.shape[1:]))
            np.add.at(at_node, nodes, added)
            np.add.at(of_switch, switches, added)
            return _Rates(tree.forest.below(at_node).swapaxes(0, 1).copy(), of_switch.swapaxes(0, 1).copy())

        temporary = np.array([rate.temporary_per_year for rate in rates.values()])
        self._permanent = weighed(np.array([rate.per_year for rate in rates.values()]), repairs)
        self._patrolled = weighed(temporary, np.full(len(rates), self.stage_ends_minutes[-1]))
        self._blinks = weighed(temporary, np.zeros(len(rates))).below[0]

    def of(self, plan: Plan) -> float:
        places = [index for index, project in enumerate(self.projects) if project in plan]
        return float(self.of_many(np.array([places], dtype=np.intp))[0])

    def of_many(self, plans: Indices) -> Floats:
        """Each row is a plan."""
        at_once = max(_ZONES_AT_ONCE // (self.zone_count + plans.shape[1]), 1)
        batches = (self._of_batch(plans[start : start + at_once]) for start in range(0, len(plans), at_once))
        return np.concatenate([np.zeros(0), *batches])

    def _of_batch(self, plans: Indices) -> Floats:
        zones = Zones(self.tree, self._nodes[plans], Gear(*(flags[plans] for flags in self._added)))
        gear = zones.gear
        breaker = zones.nearest(gear.is_breaker)
        needs_patrol = (gear.is_breaker & ~gear.recloses)[breaker][:, None]
        total = np.zeros(len(zones.node))

        def add(rates_below: Floats, off: Floats) -> None:
            """A fault counts at each switch above it, with what that switch changes. Those changes add up to `off`."""
            total[:] += np.einsum("ij,ij->i", rates_below[zones.node], off - off[zones.parent])

        for stage, (off, more_if_switch_fails) in enumerate(self._stages(zones, plans)):
            off[zones.is_root] = 0
            add(self._permanent.below[stage], off)
            if needs_patrol.any():
                add(self._patrolled.below[stage], off * needs_patrol)
            if more_if_switch_fails is not None:
                total += np.einsum("ij,ij->i", self._permanent.of_switch[stage][zones.node], more_if_switch_fails)
        add(self._blinks, self._loads_below[zones.node[breaker]] * gear.recloses[breaker][:, None])
        return np.bincount(zones.plan, total * ~zones.is_root, len(plans)).astype(float)

    def _stages(self, zones: Zones, plans: Indices) -> Iterator[tuple[Floats, Floats | None]]:
        """For each stage: the loads that a fault in each zone keeps off, and those that one on its switch adds."""
        gear = zones.gear
        below = self._loads_below[zones.node]
        protective = zones.nearest(gear.is_protective)
        tripped = np.where(zones.is_root[protective], zones.nearest(gear.is_remote & gear.breaks_load), protective)
        yield below[tripped], None
        remote = zones.nearest(gear.is_remote)
        left_open = np.where(gear.is_remote[tripped], remote, tripped)
        yield below[left_open], None
        if not self.tree.ties:
            yield below[left_open], None
            yield below.copy(), None
            return
        is_remote_tie = np.tile([tie.is_remote for tie in self.tree.ties], (len(plans), 1))
        on_tie = self.is_on_tie[plans]
        is_remote_tie[np.nonzero(on_tie)[0], self._ties[plans][on_tie]] = True
        picked_up, more = self._picked_up(zones, remote, is_remote_tie)
        picked_up = picked_up[remote] * gear.is_remote[tripped][:, None]
        faults, upper, lower = zones.picked_up_behind(tripped, remote, is_remote_tie, self.capacity_kw)
        picked_up[faults] = (self._loads_below[upper] - self._loads_below[lower]).sum(axis=1)
        yield below[left_open] - picked_up, more * gear.is_remote[tripped[zones.parent]][:, None]
        picked_up, more = self._picked_up(zones, np.arange(len(zones.node)), np.ones_like(is_remote_tie))
        yield below - picked_up, more

    def _picked_up(self, zones: Zones, switch_above: Indices, can_close: Flags) -> tuple[Floats, Floats]:
        """What ties pick up after a fault below each switch, and what less if that switch is itself the fault."""
        pieces = zones.picked_up(switch_above, can_close, self.capacity_kw)
        fed = np.flatnonzero(pieces >= 0)
        loads = self._loads_below[pieces[fed]]
        picked_up, lost = np.zeros((2, len(pieces), loads.shape[1]))
        np.add.at(picked_up, switch_above[zones.parent[fed]], loads)
        lost[fed] = loads - picked_up[fed]
        return picked_up, lost


def _stage_ends(scenario: Scenario) -> Floats:
    """Reclosing comes with the isolation, and a tie is closed at the controller's next step."""
    step = scenario.step_minutes
    isolation = expected(scenario.isolation_minutes)
    by_hand = max(expected(scenario.field.manual_minutes), isolation)
    next_step = max(math.ceil(isolation / step), 1) * step
    return np.array([isolation, min(next_step, by_hand), by_hand])
