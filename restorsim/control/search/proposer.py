"""The search as a proposer: the best end states, the order that loses least energy, and the first step's set points."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np

from restorsim.control.flows.screen import Loading, Screen
from restorsim.control.flows.switches import Configuration, bits_of
from restorsim.control.interface import Command
from restorsim.control.loop.effort import Effort
from restorsim.control.loop.proposer import Objection
from restorsim.control.order import commands_between
from restorsim.control.search.end_states import End, EndSearch, Scope
from restorsim.control.search.ordering import Ordering
from restorsim.control.search.set_points import SetPoints
from restorsim.control.state import State
from restorsim.network.topology.tiers import tier
from restorsim.scenario.keys.schema import Controller as Settings

_STEPS_BEYOND = 5
"""Load counts for so long after the run's end, or after the repair that would bring it back anyway."""
_LEAST_PATIENCE = 3
_MOST_TARGETS = 4
"""How often the search is asked for other ends, when no order reaches those that it has found."""
_TWIN_WORK_PER_NODE = 10


@dataclass(frozen=True)
class Proposal:
    course: tuple[Configuration, ...]
    state: State
    """After the first step, with its meters and units."""
    later: tuple[Command, ...] = ()
    """Pickups within that step."""


@dataclass
class Leads:
    """What one step's search hands to the next."""

    course: tuple[Configuration, ...] = ()
    ends: list[Configuration] = field(default_factory=list)


class SearchProposer:
    def __init__(
        self,
        screen: Screen,
        set_points: SetPoints,
        scope: Scope,
        patience: int,
        effort: Effort,
        leads: Leads,
        settings: Settings,
        is_relief: bool = False,
    ) -> None:
        """For relief, the limits must hold after this very step."""
        self.screen, self._set_points, self._effort, self._leads = screen, set_points, effort, leads
        self._scope, self._settings, self._is_relief = (
            replace(scope, is_allowed=self._may_be_an_end),
            settings,
            is_relief,
        )
        self._patience, self.nearest_miss_kva, self._has_proposed = patience, 0.0, False
        self._twin_work = screen.seen.network.wiring.node_count * _TWIN_WORK_PER_NODE
        self._bad_steps: set[Configuration] = set()
        self._out_of_reach: set[Configuration] = set()
        self._not_first = 0
        """Switches whose opening breaks a limit in the present state."""
        self._bad_operations = 0
        """Switches whose operation fails whatever goes with it."""

    @property
    def had_set_points(self) -> bool:
        """Whether the latest plan had meters or units to set."""
        return self._set_points.had_choices

    def propose(self) -> Proposal | None:
        screen, switches = self.screen, self.screen.switches
        if self._is_relief:
            course = [end.configuration for end in self._ends(self._search(screen.loading_at(0, is_eased=False)))[-1:]]
        else:
            loading_at = cache(screen.loading_at)
            course = self._still_holding(self._leads.course, loading_at) or self._new_course(loading_at)
        # The first plan is tried whatever its search has cost.
        if not course or (not self._effort.spend(self._twin_work) and self._has_proposed):
            return None
        self._has_proposed = True
        states = [switches.state(screen.seen, configuration) for configuration in course]
        return Proposal(tuple(course), *self._set_points.for_steps(states))

    def _ends(self, search: EndSearch) -> list[End]:
        found, self._patience = search.go_on(self._patience), max(self._patience // 2, _LEAST_PATIENCE)
        self._leads.ends = [end.configuration for end in found]
        return found

    def _search(self, loading: Loading) -> EndSearch:
        return EndSearch(self.screen, loading, self._scope, self._effort, self._leads.ends)

    def _new_course(self, loading_at: Callable[[int], Loading]) -> list[Configuration]:
        screen, seen, horizon = self.screen, self.screen.seen, self.screen.horizon
        # The end is sought for the window's last step, so that switches are ready when a surge has decayed.
        lead = min(self._settings.window, seen.steps_left) - 1
        search, counted_steps = self._search(screen.loading(horizon.lightest((0, lead)))), horizon.steps_to_last_repair
        ordering = Ordering(
            screen,
            loading_at,
            self._is_allowed,
            min(seen.steps_left, counted_steps) + _STEPS_BEYOND,
            seen.steps_left,
            self._not_first,
        )
        for _ in range(_MOST_TARGETS):
            ends = self._ends(search)
            if not ends or ends[-1].configuration == screen.present:
                self.nearest_miss_kva = search.nearest_miss_kva(ends[-1].score) if ends else 0
                break
            ordering.look_toward(ends, lead, interrupts=False)
            if self._settings.interrupt_for_swaps and not ordering.has_reached(ends[-1]):
                ordering.look_toward(ends, lead, interrupts=True)
            if not (missed := {end.configuration for end in ends if not ordering.has_reached(end)}):
                break
            self._out_of_reach |= missed
        return ordering.best or [end.configuration for end in ends if end.configuration == screen.present]

    def _still_holding(
        self, course: tuple[Configuration, ...], loading_at: Callable[[int], Loading]
    ) -> list[Configuration]:
        """A course is followed for as long as the readings leave room for all of it."""
        renewed = None
        for step, configuration in enumerate(course):
            found = self.screen.evaluate([configuration], loading_at(step), renewed)
            if found.shortfall[0] or not self._is_allowed(course[0]):
                return []
            renewed = found.renewed
        return list(course)

    def _may_be_an_end(self, configuration: Configuration) -> bool:
        is_barred = self._is_relief and (configuration.closed ^ self.screen.present.closed) & self._not_first
        return not is_barred and configuration not in self._out_of_reach and self._is_allowed(configuration)

    def _is_allowed(self, configuration: Configuration) -> bool:
        screen, seen = self.screen, self.screen.seen
        if configuration == screen.present:
            return not self._is_relief or configuration not in self._bad_steps
        if (configuration.closed ^ screen.present.closed) & self._bad_operations or configuration in self._bad_steps:
            return False
        if not self._settings.max_tier:
            return True
        after = screen.switches.state(seen, configuration).open_elements
        supply, unbroken = seen.network.supply(after), seen.network.supply(after | seen.open_elements).load_live
        buses = seen.network.shunts.bus[np.flatnonzero(seen.served & supply.load_live & ~unbroken)]
        moved = set(zip(seen.supply.bank[buses].tolist(), supply.bank[buses].tolist(), strict=True))
        return not moved or tier(seen.transfers | moved) <= max(self._settings.max_tier, tier(seen.transfers))

    def rules_out(self, plan: Proposal) -> bool:
        screen, switches = self.screen, self.screen.switches
        if (wrong := next(filter(screen.feeds_wrong_phases, plan.course), None)) is None:
            return False
        supply = screen.seen.network.supply(switches.state(screen.seen, wrong).open_elements)
        ties = bits_of(wrong.closed & ~screen.present.closed)
        self._bad_operations |= sum(1 << tie for tie in ties if not supply.carries(switches.names[tie]))
        self._bad_steps.add(wrong)
        self._leads.course = ()
        return True

    def first_step(self, plan: Proposal) -> list[Command]:
        seen = self.screen.seen
        return [*commands_between(seen, State.of(seen), plan.state), *plan.later]

    def learn(self, plan: Proposal, objection: Objection) -> None:
        screen, first, after = self.screen, plan.course[0], objection.state.after
        self._leads.course, values = (), objection.state.values
        if objection.excesses and self._set_points.make_room(objection.excesses):
            return
        names = screen.switches.names if after and after.action == "open" and not objection.excesses else ()
        opened = sum(1 << one for one, poles in enumerate(names) if after and after.element in poles)
        # An opening that fails on the way may pass later in the step. If it has failed before, the step is to blame.
        if not opened & ~self._not_first:
            self._bad_steps.add(first)
        if objection.excesses and values is not None:
            flows = screen.flows_as_sent(first, plan.state.meter_shares(len(screen.seen.served)))
            screen.switches.limits.learn(flows, values, screen.bounds)
        elif opened:
            self._not_first |= opened
        elif first == screen.present:
            self._set_points.is_given_up = True
