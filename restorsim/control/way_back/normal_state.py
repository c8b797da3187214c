"""The network as it was before the faults, as far as those that stand allow, and the moves toward that."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from itertools import chain, product

import numpy as np

from restorsim.control.interface import Action, Command, Observation
from restorsim.control.interface.interlock import faulted_blocks, refuse_closing
from restorsim.control.order.writing import fits
from restorsim.control.state import open_after, with_healthy_controls
from restorsim.control.way_back.moves import Operations
from restorsim.network.data.elements import Flags, Indices
from restorsim.network.flows.regulation import NEUTRAL_TAP
from restorsim.network.topology.supply import Supply

Poles = tuple[str, ...]
"""The elements of one switch, which are operated together."""
_BOTH_ENDS = 2
_SAME_TAP = 1e-6
"""A tap's ratio that is read back from a meter differs by less than this from the one that was set."""


class NormalState:
    """It is made for one observation, and works each of its moves out once."""

    def __init__(self, seen: Observation) -> None:
        self._seen = seen
        network = seen.network
        opened = seen.open_elements
        fixed = _elements_to_leave(seen)
        self.out_of_use = opened & fixed
        """The open elements that no one can close now."""
        self.open_elements = (network.normally_open - fixed) | self.out_of_use
        self.supply = network.supply(self.open_elements)
        switches = _as_switches(seen, opened ^ self.open_elements)
        self._to_open = [poles for poles in switches if poles[0] not in opened and network.branch[poles[0]].is_operable]
        self._to_close = [poles for poles in switches if poles[0] in opened and self._live_ends(poles, self.supply)]
        self._known_returns: dict[tuple[Poles, Poles], Operations] = {}
        self._known_pickups: dict[tuple[bytes, bool], list[Operations]] = {}

    @property
    def within_reach(self) -> Flags:
        """The loads that some route could supply, if there were no limits."""
        return self._seen.network.supply(self.out_of_use).load_live

    @cached_property
    def _onto_dark(self) -> list[Poles]:
        """Of the switches to close, those between a live area and a dark one."""
        return [poles for poles in self._to_close if self._live_ends(poles, self._seen.supply) == 1]

    def _live_ends(self, poles: Poles, supply: Supply) -> int:
        """One end of a source is the wider grid, which is always live."""
        branch = self._seen.network.branch[poles[0]]
        live_buses = int(supply.bus_live[list(branch.buses)].sum())
        return live_buses + 1 if branch.kind == "source" else live_buses

    def _supply_after_closing(self, names: Iterable[str]) -> Supply:
        return self._seen.network.supply(self._seen.open_elements.difference(names))

    def _switching(self, opens: Poles, closes: Poles) -> Operations:
        """Nothing if the interlock would refuse it, or if it would cut off load or some of its phases."""
        seen = self._seen
        opened = seen.open_elements.union(opens)
        for name in closes:
            if refuse_closing(seen.network, opened, seen.faults, name):
                return ()
            opened -= {name}
        supply = seen.network.supply(opened)
        is_cut_off = seen.supply.load_live & ~supply.load_live
        loses_a_phase = supply.load_half_live & ~seen.supply.load_half_live
        if is_cut_off.any() or loses_a_phase.any():
            return ()
        return (*(Command("open", name) for name in opens), *(Command("close", name) for name in closes))

    def _brought_back(self, switching: Operations) -> Flags:
        opened = self._seen.open_elements ^ {command.element for command in switching}
        return self._seen.network.supply(opened).load_live & ~self._seen.supply.load_live

    def _may_feed(self, poles: Poles, loads: Flags) -> bool:
        """Whether some of these loads depend on a switch in the normal state, or it is one of the feeds of a mesh."""
        without = self._seen.network.supply(self.open_elements.union(poles))
        is_needed = bool((loads & ~without.load_live).any())
        return is_needed or self._live_ends(poles, without) == _BOTH_ENDS

    def _leads_to(self, loads: Flags) -> list[Poles]:
        """The open switches that lead to some of these loads: from a live area, and then inside the dark ones."""
        now = self._seen.supply
        in_the_dark = [poles for poles in self._to_close if not self._live_ends(poles, now)]
        inner = [poles for poles in in_the_dark if self._may_feed(poles, loads)]
        is_wanted = loads & ~now.load_live
        outer = []
        for poles in self._onto_dark:
            supply = self._supply_after_closing(chain(poles, *inner))
            if (is_wanted & supply.load_live).any():
                outer.append(poles)
        return outer + inner

    def steps_to_bring_back(self, loads: Flags) -> int:
        """At the most. The ties may have to be opened first, and the meters come last."""
        briefing = self._seen.briefing
        steps_per_tie = 2 if briefing.transfers_pause else 1
        meter_steps = 1 if (loads & briefing.sheddable).any() else 0
        return len(self._to_open) * steps_per_tie + self._closing_steps(loads) + meter_steps

    def _closing_steps(self, loads: Flags) -> int:
        operations_per_step = self._seen.briefing.operations_per_step
        if math.isinf(operations_per_step):
            return 1
        closings_per_step = max(operations_per_step // self._seen.network.most_poles, 1)
        return math.ceil(len(self._leads_to(loads)) / closings_per_step)

    def all_back_at_once(self, loads: Flags) -> list[Operations]:
        """Steps that pick all these loads up: with every switch put back too, or else by their routes alone."""
        seen = self._seen
        at_meters = self._at_meters("pick_up", np.flatnonzero(loads & (seen.shares < 1)))
        found = []
        for to_open, to_close in ((self._to_open, self._to_close), ([], self._leads_to(loads))):
            far_first = sorted(to_close, key=lambda poles: self._live_ends(poles, seen.supply))
            switching = self._switching(tuple(chain(*to_open)), tuple(chain(*far_first)))
            stays_dark = loads & ~seen.supply.load_live & ~self._brought_back(switching)
            step = (*switching, *at_meters)
            if step and not stays_dark.any() and step not in found and fits(seen, step):
                found.append(step)
        return found

    def _at_meters(self, action: Action, loads: Indices) -> Operations:
        return tuple(Command(action, self._seen.network.loads[load].name) for load in loads.tolist())

    def pickups(self, loads: Flags, is_urgent: bool) -> list[Operations]:
        """Each closing from a live area toward these loads, least load first; else those that wait at their meters."""
        question = (loads.tobytes(), is_urgent)
        if question not in self._known_pickups:
            self._known_pickups[question] = self._pickups_by_switch(loads, is_urgent) or self._pickups_by_meter(loads)
        return self._known_pickups[question]

    def _pickups_by_switch(self, loads: Flags, is_urgent: bool) -> list[Operations]:
        """A closing leaves off what a meter can, so that it comes back in stages."""
        seen = self._seen
        on_route = self._leads_to(loads)
        gained_kw: dict[Operations, float] = {}
        for poles in on_route:
            if poles not in self._onto_dark or not self._switching((), poles):
                continue
            closing = self._with_further_closings(poles, on_route, is_urgent)
            gained = self._brought_back(closing)
            shedding = self._at_meters("shed", np.flatnonzero(gained & seen.briefing.sheddable & ~seen.shed))
            gained_kw[(*shedding, *closing)] = float(seen.network.load_kw @ gained)
        return sorted(gained_kw, key=lambda pickup: gained_kw[pickup])

    def _with_further_closings(self, poles: Poles, on_route: list[Poles], is_urgent: bool) -> Operations:
        """The other feeds of a mesh close with a switch. An urgent closing fills its step with all else on route."""
        closing = tuple(Command("close", name) for name in poles)
        supply = self._supply_after_closing(poles)
        for other in on_route:
            is_another_feed = self._live_ends(other, supply) == _BOTH_ENDS
            longer = (*closing, *(Command("close", name) for name in other))
            if (is_urgent or is_another_feed) and fits(self._seen, longer):
                closing = longer
        return closing

    def _pickups_by_meter(self, loads: Flags) -> list[Operations]:
        waiting = np.flatnonzero(loads & self._seen.supply.load_live)
        least_first = waiting[np.argsort(self._seen.network.load_kw[waiting], kind="stable")]
        return [self._at_meters("pick_up", least_first)] if len(waiting) else []

    def returns(self, live_ends: int = 1) -> list[Operations]:
        """The moves that neither cut off load nor pick any up. A dark area stays in parts, to come back by them."""
        now = self._seen.supply
        to_close = [poles for poles in self._to_close if self._live_ends(poles, now) >= live_ends]
        closings = [((), poles) for poles in to_close]
        openings = [(poles, ()) for poles in self._to_open]
        transfers = product(self._to_open, to_close)
        return self._returns_among([*closings, *openings, *transfers])

    def energisings(self) -> list[Operations]:
        """The returns onto a section with no load that has supply at another switch too, such as a repaired line.

        That switch is then an open point, through which load can be moved back.
        """
        return self._returns_among([((), poles) for poles in self._onto_dark if self._makes_an_open_point(poles)])

    def _makes_an_open_point(self, poles: Poles) -> bool:
        supply = self._supply_after_closing(poles)
        return any(self._live_ends(other, supply) == _BOTH_ENDS for other in self._onto_dark if other != poles)

    def _returns_among(self, pairs: list[tuple[Poles, Poles]]) -> list[Operations]:
        """Each pair is a switch to open and one to close."""
        for pair in pairs:
            if pair not in self._known_returns:
                self._known_returns[pair] = self._return(*pair)
        return [self._known_returns[pair] for pair in pairs if self._known_returns[pair]]

    def _return(self, opens: Poles, closes: Poles) -> Operations:
        seen = self._seen
        switching = self._switching(opens, closes)
        if not switching or self._brought_back(switching).any():
            return ()
        can_be_finished = seen.steps_left > 1 or fits(seen, switching)
        return switching if can_be_finished else ()

    def releases(self) -> Operations:
        """Once the switches are normal, for each tap and capacitor that was set by hand."""
        if self._to_open or self._to_close:
            return ()
        return (*self._resets(frozenset(), self._seen.manual_capacitors), *self.tap_releases())

    def tap_releases(self) -> Operations:
        seen = self._seen
        return tuple(Command("release", seen.network.regulators[index].name) for index in sorted(seen.manual_taps))

    def with_turned_regulators(self, operations: Operations) -> Operations:
        """A tap that was set by hand for flow one way goes to neutral before the flow turns, and is then released."""
        seen = self._seen
        afterwards = seen.network.supply(open_after(seen, operations))
        turned = []
        for regulator in (seen.network.regulators[index] for index in sorted(seen.manual_taps)):
            inlets = {supply.fed_from(regulator.transformer) for supply in (seen.supply, afterwards)}
            if None not in inlets and len(inlets) > 1:
                turned.append(regulator)
        to_neutral = (Command("set_tap", one.name, one.position(NEUTRAL_TAP)) for one in turned)
        return (*to_neutral, *operations, *(Command("release", one.name) for one in turned))

    def healthy_controls(self) -> Operations:
        """What puts every tap and capacitor where it is when healthy, and under its own control."""
        seen = self._seen
        briefing = seen.briefing
        moved_taps = np.flatnonzero(np.abs(seen.taps - briefing.healthy_taps) > _SAME_TAP)
        moved_capacitors = np.flatnonzero(seen.capacitor_fractions != briefing.healthy_capacitor_fractions)
        taps = seen.manual_taps.union(moved_taps.tolist())
        capacitors = seen.manual_capacitors.union(moved_capacitors.tolist())
        return self._resets(taps, capacitors)

    def _resets(self, taps: frozenset[int], capacitors: frozenset[int]) -> Operations:
        network = self._seen.network
        briefing = self._seen.briefing
        settings = []
        for index in sorted(taps):
            regulator = network.regulators[index]
            settings.append(Command("set_tap", regulator.name, regulator.position(briefing.healthy_taps[index])))
        for index in sorted(capacitors):
            fraction = float(briefing.healthy_capacitor_fractions[index])
            settings.append(Command("set_capacitor", network.capacitors[index].name, fraction))
        return (*settings, *(Command("release", setting.element) for setting in settings))

    def as_seen(self) -> Observation:
        """What the control room would see in the normal state."""
        return replace(with_healthy_controls(self._seen), open_elements=self.open_elements)


def _elements_to_leave(seen: Observation) -> frozenset[str]:
    """The faulted elements, the switches around them, and those that are locked."""
    blocks = seen.network.blocks(seen.open_elements)
    faulted = faulted_blocks(seen.network, seen.open_elements, seen.faults)
    around_faults = {link.name for block in faulted for link in blocks.links_at[block]}
    return seen.locked_switches | around_faults | {fault.element for fault in seen.faults}


def _as_switches(seen: Observation, elements: frozenset[str]) -> list[Poles]:
    """These elements, with those that lie side by side as the poles of one switch."""
    if not elements:
        return []
    side_by_side = seen.network.blocks(seen.open_elements).side_by_side(seen.open_elements)
    switches = [tuple(pole.name for pole in poles if pole.name in elements) for poles in side_by_side]
    return [poles for poles in dict.fromkeys(switches) if poles]
