"""The search as a proposer: the best end states, the order that loses least energy, and the first step's set points."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np

from restorsim.control.flows.batch_flow import Loading
from restorsim.control.flows.screen import Screen
from restorsim.control.flows.switches import Configuration, bits_of
from restorsim.control.interface import Command
from restorsim.control.loop.effort import Effort
from restorsim.control.loop.proposer import Objection
from restorsim.control.order.changes import commands_between
from restorsim.control.order.writing import fits
from restorsim.control.search.end_states import End, EndSearch, Scope
from restorsim.control.search.ordering import Ordering
from restorsim.control.search.set_points import SetPoints
from restorsim.control.state import State
from restorsim.network.topology.tiers import tier
from restorsim.scenario.keys.controller_keys import Controller as Settings

_LEAST_PATIENCE = 3
"""The search's patience is halved each time that it is asked again in a step, down to so many rounds."""
_MOST_TARGETS = 4
"""How often the search is asked for other ends, when no order reaches those that it has found."""
_TWIN_WORK_PER_NODE = 10
"""What trying a step on the twin is charged to the budget."""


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
        self.screen = screen
        self.nearest_miss_kva = 0.0
        """If nothing is to be gained, the least by which demand would have to fall for that to change."""
        self._set_points = set_points
        self._scope = replace(scope, is_allowed=self._may_be_an_end)
        self._patience = patience
        self._effort = effort
        self._leads = leads
        self._settings = settings
        self._is_relief = is_relief
        self._has_proposed = False
        self._twin_work = screen.seen.network.wiring.node_count * _TWIN_WORK_PER_NODE
        self._bad_steps: set[Configuration] = set()
        """First steps that the twin, or a trace of the phases, has rejected."""
        self._out_of_reach: set[Configuration] = set()
        """End states that no order reaches within the limits."""
        self._not_first = 0
        """Switches whose opening breaks a limit in the present state."""
        self._bad_operations = 0
        """Switches whose operation fails whatever goes with it."""

    @property
    def had_set_points(self) -> bool:
        """Whether the latest plan had meters or units to set."""
        return self._set_points.had_choices

    def propose(self) -> Proposal | None:
        course = self._relief() if self._is_relief else self._restoration()
        if not course:
            return None
        has_effort = self._effort.spend(self._twin_work)
        # The first plan is tried whatever its search has cost.
        if self._has_proposed and not has_effort:
            return None
        self._has_proposed = True
        states = [self.screen.switches.state(self.screen.seen, configuration) for configuration in course]
        return Proposal(tuple(course), *self._set_points.for_steps(states))

    def _that_serve_more(self, ends: list[End]) -> list[End]:
        """Without the best ones, for as long as they would serve no more than the present state."""
        while ends and self._serves_no_more(ends[-1].configuration):
            self._out_of_reach.add(ends[-1].configuration)
            ends = ends[:-1]
        return ends

    def _serves_no_more(self, end: Configuration) -> bool:
        """Whether meters would let no more through. The sweep has them fill any room, but cold load comes whole."""
        screen = self.screen
        seen = screen.seen
        if end.closed == screen.present.closed or not screen.flexible_worth.any() or seen.in_transfer.any():
            return False
        state, later = self._set_points.for_steps([screen.switches.state(seen, end)])
        shares = seen.network.supply(state.open_elements).load_live * state.meter_shares(len(seen.served))
        stops_an_island = bool((state.open_elements - seen.open_elements) & seen.network.formers.keys())
        gain = float(screen.aims.worth @ (shares - seen.served * seen.shares))
        return gain <= 0 and not (later or stops_an_island)

    def _relief(self) -> list[Configuration]:
        """One step, to the best state within the limits."""
        ends = self._ends(self._search(self.screen.loading_at(0, is_eased=False)))
        return [ends[-1].configuration] if ends else []

    def _restoration(self) -> list[Configuration]:
        loading_at = cache(self.screen.loading_at)
        return self._still_holding(self._leads.course, loading_at) or self._new_course(loading_at)

    def _ends(self, search: EndSearch) -> list[End]:
        found = search.go_on(self._patience)
        self._patience = max(self._patience // 2, _LEAST_PATIENCE)
        self._leads.ends = [end.configuration for end in found]
        return found

    def _search(self, loading: Loading) -> EndSearch:
        return EndSearch(self.screen, loading, self._scope, self._effort, self._leads.ends)

    def _new_course(self, loading_at: Callable[[int], Loading]) -> list[Configuration]:
        screen = self.screen
        seen = screen.seen
        # The end is sought for the window's last step, so that switches are ready when a surge has decayed.
        lead = min(self._settings.window, seen.steps_left) - 1
        search = self._search(screen.loading(screen.horizon.lightest((0, lead))))
        ordering = Ordering(screen, loading_at, self._is_allowed, seen.steps_left, self._not_first, self._fits_now)
        for _ in range(_MOST_TARGETS):
            ends = self._that_serve_more(self._ends(search))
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
            if found.shortfall[0] or not (self._is_allowed(course[0]) and self._fits_now(course[0])):
                return []
            renewed = found.renewed
        return list(course)

    def _may_be_an_end(self, configuration: Configuration) -> bool:
        present = self.screen.present
        operated = configuration.closed ^ present.closed
        if self._is_relief:
            is_barred = bool(operated & self._not_first) or not self._fits_now(configuration)
        else:
            # Openings alone restore nothing. Where they seem to, the estimate of what meters can shed is at fault.
            is_barred = bool(operated) and not operated & configuration.closed
        return not is_barred and configuration not in self._out_of_reach and self._is_allowed(configuration)

    def _fits_now(self, configuration: Configuration) -> bool:
        """Whether this step has the operations to get there, once disconnects and parallels are written out."""
        screen = self.screen
        seen = screen.seen
        operated = configuration.closed ^ screen.present.closed
        is_within_budget = screen.operations_to(configuration) <= seen.briefing.operations_per_step
        is_one_switch = operated.bit_count() == 1
        needs_no_sequence = not operated & screen.transitions.disconnects
        if needs_no_sequence and (is_within_budget or is_one_switch):
            return True
        state = State(screen.switches.state(seen, configuration).open_elements)
        return fits(seen, commands_between(seen, State(seen.open_elements), state), screen.aims.failed_parallels)

    def _is_allowed(self, configuration: Configuration) -> bool:
        present = self.screen.present
        if configuration == present:
            return not self._is_relief or configuration not in self._bad_steps
        if (configuration.closed ^ present.closed) & self._bad_operations or configuration in self._bad_steps:
            return False
        if not self.screen.switches.unprotected.are_avoided(configuration.closed, present.closed):
            return False
        return not self._settings.max_tier or self._is_within_tier(configuration, self._settings.max_tier)

    def _is_within_tier(self, configuration: Configuration, max_tier: int) -> bool:
        """Whether the live load that it moves leaves the chain of transfers short enough, or no longer than it is."""
        seen = self.screen.seen
        opened = self.screen.switches.state(seen, configuration).open_elements
        supply = seen.network.supply(opened)
        keeps_its_route = seen.network.supply(opened | seen.open_elements).load_live
        buses = seen.network.shunts.bus[np.flatnonzero(seen.served & supply.load_live & ~keeps_its_route)]
        moved = set(zip(seen.supply.bank[buses].tolist(), supply.bank[buses].tolist(), strict=True))
        return tier(seen.transfers | moved) <= max(max_tier, tier(seen.transfers))

    def rules_out(self, plan: Proposal) -> bool:
        """The sweep has passed the plan already, but knows nothing of faults, or of which phases a tie joins."""
        return self._feeds_wrong_phases(plan) or self._leaves_unprotected(plan)

    def _leaves_unprotected(self, plan: Proposal) -> bool:
        seen = self.screen.seen
        switches = self.screen.switches
        if not switches.unprotected.learn(seen, (switches.state(seen, one).open_elements for one in plan.course)):
            return False
        self._leads.course = ()
        # The twin has not had its first plan yet, so the next is tried whatever its search costs.
        self._has_proposed = False
        return True

    def _feeds_wrong_phases(self, plan: Proposal) -> bool:
        screen = self.screen
        switches = screen.switches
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
        screen = self.screen
        first = plan.course[0]
        values = objection.state.values
        self._leads.course = ()
        if objection.excesses and self._set_points.make_room(objection.excesses):
            return
        opened = self._opening_that_failed(objection)
        # An opening that fails on the way may pass later in the step. If it has failed before, the step is to blame.
        if not opened & ~self._not_first:
            self._bad_steps.add(first)
        if objection.excesses and values is not None:
            flows = screen.flows_as_sent(first, plan.state.meter_shares(len(screen.seen.served)), plan.state.orders)
            screen.switches.limits.learn(flows, values, screen.bounds)
        elif opened:
            self._not_first |= opened
        elif first == screen.present:
            self._set_points.is_given_up = True

    def _opening_that_failed(self, objection: Objection) -> int:
        """The bit of the switch whose opening the twin objects to on the way through a step; else 0."""
        command = objection.state.after
        if objection.excesses or command is None or command.action != "open":
            return 0
        return sum(1 << switch for switch, poles in enumerate(self.screen.switches.names) if command.element in poles)
