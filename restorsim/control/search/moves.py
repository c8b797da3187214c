"""The moves from one radial configuration to the next: pickups, cuts, branch exchanges, taps and capacitors.

A place is a live site of one evaluated configuration, numbered depth first as in `Trees`. So the sites that a place
feeds are the places from itself to its `last`. A set of switches is a mask, with one bit for each.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from restorsim.control.flows.screen import Evaluation, Screen
from restorsim.control.flows.switches import Configuration, bits_of
from restorsim.control.state import SetValues
from restorsim.network.data.elements import Flags, Floats, Indices
from restorsim.network.data.graphs import components
from restorsim.network.flows.site_limits import ARC_POWERS, FLOWS, HIGH, LOW, largest

EXCHANGE_OPERATIONS = 2
"""A branch exchange closes one switch and opens another."""
_SPREAD = 1.4
"""Each open point tried on a loop is this much further from the tie than the last, so a long loop costs few more."""
_CUTS_TRIED = 10
"""The most cuts that are tried one by one, and the most that are made together. Each costs a power flow or a switch."""
_NEGLIGIBLE_BEARING = 0.01
"""A site that bears less than this on a broken limit would have to shed a hundred times the excess to mend it."""
_NO_LOAD_KVA = 1e-6
"""An area that draws less than this has no load: the rest is arithmetic noise."""
_KVAR_AND_KVA = slice(ARC_POWERS.start + 1, ARC_POWERS.stop)
"""The readings of a place that a capacitor can relieve, besides its voltages."""
_NO_SWITCH = -1
"""For a place that is fed through a line or a transformer."""


class _Start(NamedTuple):
    """The evaluated configuration from which the moves are made."""

    configuration: Configuration
    state: int
    """Its index in the evaluation."""
    place_of: Indices
    """By site; negative for a dark one."""
    places: slice
    """All its places. The first is the wider grid."""


class Moves:
    """Of some evaluated configurations. Load is moved or cut only where that bears on a broken limit."""

    def __init__(self, screen: Screen, evaluation: Evaluation, sets_controls: bool) -> None:
        switches = screen.switches
        trees = evaluation.flows.trees
        excess = evaluation.excess
        self._screen = screen
        self._evaluation = evaluation
        self._sets_controls = sets_controls
        self._trees = trees
        self._switch_sites = switches.reduced.ends[: switches.count]

        # The arrays from here on are by place. Its area is the place and all that it feeds.
        feeding_edge = trees.arc // 2
        self._feeding_switch = np.where(feeding_edge < switches.count, feeding_edge, _NO_SWITCH)
        self._area_kva = trees.below(np.abs(evaluation.flows.own_kva).sum(axis=1))
        self._area_worth = trees.below((screen.firm_worth + screen.flexible_worth)[trees.site])
        self._can_be_cut = ~self._any_below(screen.must_be_on[trees.site]) & (self._feeding_switch != _NO_SWITCH)
        is_overloaded = np.asarray((excess[:, FLOWS] > 0).any(axis=1))
        is_off_voltage = np.maximum(largest(excess[:, LOW]), largest(excess[:, HIGH])) > 0
        self._feeds_bad_voltage = self._any_below(is_off_voltage)
        self._bearing = self._bearings(is_overloaded, is_off_voltage)

        # Loops are walked one place at a time, for which lists are quicker than arrays.
        self._feeding_switch_list: list[int] = self._feeding_switch.tolist()
        self._area_kva_list: list[float] = self._area_kva.round(3).tolist()
        is_to_be_worked_on = screen.is_to_be_worked_on[trees.site]
        self._needs_relief_list: list[bool] = (is_overloaded | is_to_be_worked_on).tolist()
        self._starts_island_list: list[bool] = screen.followers.starts_island[trees.arc].tolist()
        self._is_to_be_worked_on_list: list[bool] = is_to_be_worked_on.tolist()

    def _any_below(self, is_marked: Flags) -> Flags:
        return self._trees.below(is_marked.astype(np.intp)) > 0

    def _bearings(self, is_overloaded: Flags, is_off_voltage: Flags) -> Floats:
        """By place, from 0 to 1: how much of the load that is taken off there counts toward mending a limit.

        All of it counts behind an overload, or where the area holds a broken limit. Elsewhere a load bears on a bad
        voltage by the impedance that their paths share.
        """
        trees = self._trees
        shared_drop = trees.above(self._screen.shortfalls.drop_per_kva[trees.arc] * self._feeds_bad_voltage)
        largest_drop = np.maximum.reduceat(shared_drop, trees.place_of[:, 0])[trees.state]
        is_behind_overload = trees.above(is_overloaded.astype(np.intp)) > 0
        holds_broken_limit = self._any_below(is_overloaded | is_off_voltage)
        return np.where(is_behind_overload | holds_broken_limit, 1, shared_drop / np.maximum(largest_drop, 1e-12))

    def of(self, state: int, configuration: Configuration) -> Iterator[Configuration]:
        """All that is one move from this configuration, whose index in the evaluation is `state`."""
        place_of = self._trees.place_of[state]
        root = place_of[0]
        start = _Start(configuration, state, place_of, slice(root, self._trees.last[root] + 1))
        switches = self._screen.switches
        is_open = ~switches.closed_edges([configuration.closed])[0, : switches.count]
        live_sides = (place_of[self._switch_sites] >= 0).sum(axis=1)

        masks = list(self._exchanges(start, np.flatnonzero(is_open & (live_sides == 2)).tolist()))
        shortfall = float(self._evaluation.shortfall[state])
        onto_dark = np.flatnonzero(is_open & (live_sides == 1)).tolist()
        if shortfall == 0:
            masks += self._pickups(start, onto_dark)
        else:
            masks += self._cuts(start, shortfall)
            masks += self._pickups(start, self._toward_followers(start, onto_dark))
        # The configuration itself may have been found before its route was known to be unprotected.
        for mask in (*masks, configuration.closed):
            closed = switches.unprotected.cut_short(mask, self._screen.present.closed)
            if closed != configuration.closed:
                yield configuration._replace(closed=closed)
        if self._sets_controls and self._controls_may_help(start):
            yield from self._tap_changes(start)
            yield from self._capacitor_changes(start)

    def _pickups(self, start: _Start, switches: Sequence[int]) -> Iterator[int]:
        """Close each switch onto its dark area: the whole of it, or only as far as the next switches."""
        closed = start.configuration.closed
        for switch, sites in zip(switches, self._switch_sites[switches], strict=True):
            dark_site = int(sites[np.argmin(start.place_of[sites])])
            sectionalised = closed & ~self._screen.switches.around_site[dark_site]
            yield closed | (1 << switch)
            yield sectionalised | (1 << switch)

    def _toward_followers(self, start: _Start, onto_dark: list[int]) -> list[int]:
        """Those of these switches by which an island that breaks a limit could reach one more unit."""
        followers = self._screen.followers
        has_dark_follower = (start.place_of[followers.sites] < 0).any()
        if not has_dark_follower:
            return []
        trees = self._trees
        is_in_island = trees.above(followers.starts_island[trees.arc].astype(np.intp)) > 0
        live_places = start.place_of[self._switch_sites[onto_dark]].max(axis=1, initial=-1).tolist()
        from_islands = [one for one, place in zip(onto_dark, live_places, strict=True) if is_in_island[place]]
        if not from_islands:
            return []
        is_dark = start.place_of < 0
        ends = self._screen.switches.reduced.ends
        area = components(len(is_dark), ends[is_dark[ends].all(axis=1)])
        has_follower = is_dark & np.isin(area, area[followers.sites])
        return [switch for switch in from_islands if has_follower[self._switch_sites[switch]].any()]

    def _exchanges(self, start: _Start, ties: list[int]) -> Iterator[int]:
        """Close a tie and open a switch on its loop, so that the load between them changes sides."""
        closed = start.configuration.closed
        operated = closed ^ self._screen.present.closed
        tie_places = start.place_of[self._switch_sites[ties]].tolist()
        for tie, places in zip(ties, tie_places, strict=True):
            looped = closed | (1 << tie)
            sides = self._trees.loop(*places)
            open_points = [place for side in sides for place in self._open_points(side, tie, operated)]
            # The grid may always take an island over, since it may have room for the load that the island leaves off.
            island_sources = [side[-1] for side in sides if side and self._starts_island_list[side[-1]]]
            if len(island_sources) == 1:
                open_points += island_sources
            for place in open_points:
                yield looped & ~(1 << self._feeding_switch_list[place])

    def _open_points(self, side: list[int], tie: int, operated: int) -> list[int]:
        """The places whose switches are worth opening on one side of a loop, which runs from the tie to the source.

        That is so where the side needs relief, or where the exchange takes back earlier operations of the search.
        """
        feeding_switch = self._feeding_switch_list
        needs_relief = bool(side) and (
            self._feeds_bad_voltage[side[-1]] or any(self._needs_relief_list[place] for place in side)
        )
        tie_was_operated = (operated >> tie) & 1
        if not (needs_relief or tie_was_operated):
            return []
        switched = [place for place in side if feeding_switch[place] != _NO_SWITCH]
        chosen = [place for place in switched if (operated >> feeding_switch[place]) & 1]
        if needs_relief:
            # Of switches that would move the same load, only the nearest to the tie is tried.
            place_by_kva = {self._area_kva_list[place]: place for place in reversed(switched)}
            distinct = list(reversed(place_by_kva.values()))
            chosen += [distinct[index] for index in _spread(len(distinct))]
            # At the edge of a section that is to be worked on, the switch must open in any case.
            is_inside = self._is_to_be_worked_on_list
            at_the_edge = (lower for lower, upper in pairwise(side) if is_inside[lower] != is_inside[upper])
            chosen += [place for place in at_the_edge if feeding_switch[place] != _NO_SWITCH]
        return chosen

    def _cuts(self, start: _Start, shortfall: float) -> Iterator[int]:
        """Leave an area dark: those that come nearest to making room, the least that does, and several together."""
        own = start.places
        has_bearing = self._bearing[own] > _NEGLIGIBLE_BEARING
        has_load = self._area_kva[own] > _NO_LOAD_KVA
        places = own.start + np.flatnonzero(self._can_be_cut[own] & has_bearing & has_load)
        worth = self._area_worth[places]
        relief = worth * self._bearing[places]

        # What a cut leaves unrelieved counts twice, so that the best cut is the one nearest to the shortfall.
        misfit = (worth + 2 * np.maximum(shortfall - relief, 0)).round(6)
        for place in places[np.lexsort((-relief, misfit))[:_CUTS_TRIED]].tolist():
            yield self._cut(start, [place])

        is_enough = relief >= shortfall
        if is_enough.any():
            least = worth[is_enough].round(6).argmin()
            yield self._cut(start, [int(places[is_enough][least])])

        together = self._cuts_together(places, relief, shortfall)
        if len(together) > 1:
            yield self._cut(start, together)

    def _cuts_together(self, places: Indices, relief: Floats, shortfall: float) -> list[int]:
        """Separate areas whose reliefs add up to no more than the shortfall: by their bearing, then the largest."""
        last = self._trees.last
        together: list[int] = []
        for index in np.lexsort((-relief, -self._bearing[places].round(1))).tolist():
            if relief[index] > shortfall:
                continue
            place = int(places[index])
            is_separate = all(place > last[other] or other > last[place] for other in together)
            if is_separate:
                together.append(place)
                shortfall -= relief[index]
                if len(together) == _CUTS_TRIED:
                    break
        return together

    def _cut(self, start: _Start, cuts: Sequence[int]) -> int:
        """Open the switches that feed these places. Those that then lie between dark sites are left as they are now."""
        areas = [(place, self._trees.last[place]) for place in cuts]

        def is_dark(place: int) -> bool:
            return place < 0 or any(first <= place <= last for first, last in areas)

        closed = start.configuration.closed
        for switch in bits_of(closed ^ self._screen.present.closed):
            if all(map(is_dark, start.place_of[self._switch_sites[switch]])):
                closed ^= 1 << switch
        opened = sum(1 << self._feeding_switch_list[place] for place in cuts)
        return closed & ~opened

    def _controls_may_help(self, start: _Start) -> bool:
        has_bad_voltage = self._feeds_bad_voltage[start.places.start]
        return bool(has_bad_voltage) or self._is_past(start, _KVAR_AND_KVA)

    def _is_past(self, start: _Start, readings: slice) -> bool:
        return bool((self._evaluation.excess[start.places, readings] > 0).any())

    def _tap_changes(self, start: _Start) -> Iterator[Configuration]:
        """Move the taps of each bank that feeds a bad voltage. The regulators of a bank move together."""
        trees = self._trees
        table = self._screen.switches.sweep.regulators
        ratios_by_place: dict[int, dict[int, float]] = {}
        for index in range(len(self._screen.seen.network.regulators)):
            for side, place in enumerate(start.place_of[table.sites[:, index]].tolist()):
                feeds_place = place >= 0 and trees.arc[place] // 2 == table.edge[index]
                if not (feeds_place and self._feeds_bad_voltage[place]):
                    continue
                ratio = self._better_ratio(start, index, side, place)
                if ratio is not None:
                    ratios_by_place.setdefault(place, {})[index] = ratio
        for ratios in ratios_by_place.values():
            yield start.configuration._replace(taps=_with(start.configuration.taps, ratios))

    def _better_ratio(self, start: _Start, index: int, side: int, place: int) -> float | None:
        """The tap at which regulator `index` best holds the area that it feeds, or None if it should stay."""
        regulator = self._screen.seen.network.regulators[index]
        table = self._screen.switches.sweep.regulators
        excess_steps = self._evaluation.excess[place : self._trees.last[place] + 1] / regulator.tap_step
        phases = table.phases[index]
        steps = _steps_to_raise(excess_steps[:, LOW][:, phases].max(), excess_steps[:, HIGH][:, phases].max())
        if not steps:
            return None
        position = regulator.position(self._evaluation.flows.taps[start.state, index])
        ratio = regulator.ratio(position + steps * table.raises[side, index] * regulator.position_sign)
        return round(float(np.clip(ratio, regulator.min_tap, regulator.max_tap)), 9)

    def _capacitor_changes(self, start: _Start) -> Iterator[Configuration]:
        """Switch one capacitor: off if any voltage is high, and else on."""
        seen = self._screen.seen
        site_of_bus = self._screen.switches.reduced.site_of_bus
        if self._is_past(start, HIGH):
            fraction = 0.0
        elif self._is_past(start, LOW) or self._is_past(start, _KVAR_AND_KVA):
            fraction = 1.0
        else:
            return
        for index, capacitor in enumerate(seen.network.capacitors):
            place = start.place_of[site_of_bus[capacitor.bus]]
            has_bearing = place >= 0 and self._bearing[place] > _NEGLIGIBLE_BEARING
            if has_bearing and seen.capacitor_fractions[index] != fraction:
                yield start.configuration._replace(capacitors=_with(start.configuration.capacitors, {index: fraction}))


def _steps_to_raise(too_low_steps: float, too_high_steps: float) -> float:
    """The tap steps that mend the worse end of the voltage band, as far as the other end has room. Negative lowers.

    The arguments say how far the lowest and the highest voltage are outside the band, and are negative inside it.
    """
    if too_low_steps > too_high_steps:
        needed = np.maximum(np.ceil(too_low_steps), 0)
    else:
        needed = -np.maximum(np.ceil(too_high_steps), 0)
    furthest_down = min(np.ceil(too_low_steps), 0)
    furthest_up = max(np.floor(-too_high_steps), 0)
    return float(np.clip(needed, furthest_down, furthest_up))


@cache
def _spread(count: int) -> list[int]:
    """Indices into `count` things: the first few, then ever fewer, and the last. Later moves reach those between."""
    if not count:
        return []
    powers = range(math.ceil(math.log(count, _SPREAD)))
    return sorted({round(_SPREAD**power) - 1 for power in powers} | {count - 1})


def _with(settings: SetValues, changes: dict[int, float]) -> SetValues:
    return tuple(sorted((dict(settings) | changes).items()))
