"""The moves from one radial configuration to the next: pickups, cuts, branch exchanges, taps and capacitors."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from functools import cache

import numpy as np

from restorsim.control.flows.screen import Evaluation, Screen
from restorsim.control.flows.switches import Configuration, bits_of
from restorsim.control.state import Settings
from restorsim.network.flows.site_limits import FLOWS, HIGH, LOW, largest

_SPREAD = 1.4
_CUTS_TRIED = 10
_NEGLIGIBLE_BEARING = 0.01


@cache
def _spread(count: int) -> list[int]:
    """The first few of so many places, then ever fewer, and the last. Later moves reach those between."""
    powers = range(math.ceil(math.log(count, _SPREAD))) if count else ()
    return sorted({*(round(_SPREAD**power) - 1 for power in powers), count - 1} - {-1})


def _with(settings: Settings, changes: dict[int, float]) -> Settings:
    return tuple(sorted((dict(settings) | changes).items()))


class Moves:
    """Of some evaluated configurations. Load is moved or cut only where that bears on a broken limit."""

    def __init__(self, screen: Screen, evaluation: Evaluation, sets_controls: bool) -> None:
        self._screen, self._evaluation, self._sets_controls = screen, evaluation, sets_controls
        switches, excess = screen.switches, evaluation.excess
        trees = self._trees = evaluation.flows.trees
        self._ends = switches.reduced.ends[: switches.count]
        self._switch = np.where(trees.arc // 2 < switches.count, trees.arc // 2, -1)
        self._is_overloaded = np.asarray((excess[:, FLOWS] > 0).any(axis=1))
        is_off_voltage = np.maximum(largest(excess[:, LOW]), largest(excess[:, HIGH])) > 0
        self._feeds_bad_voltage = trees.below(is_off_voltage.astype(np.intp)) > 0
        self._kva = trees.below(np.abs(evaluation.flows.own_kva).sum(axis=1))
        self._as_lists = self._switch.tolist(), self._kva.round(3).tolist(), self._is_overloaded.tolist()
        self._worth = trees.below((screen.firm_worth + screen.flexible_worth)[trees.site])
        self._can_be_cut = (trees.below(screen.must_be_on[trees.site].astype(np.intp)) == 0) & (self._switch >= 0)
        # A load bears on a voltage by the impedance that their paths share.
        shared = trees.above(screen.drop_per_kva[trees.arc] * self._feeds_bad_voltage)
        deepest = np.maximum.reduceat(shared, trees.place_of[:, 0])[trees.state]
        self._bearing = np.where(
            trees.above(self._is_overloaded.astype(np.intp)) > 0, 1, shared / np.maximum(deepest, 1e-12)
        )
        self._bearing[trees.below((self._is_overloaded | is_off_voltage).astype(np.intp)) > 0] = 1

    def of(self, state: int, start: Configuration) -> Iterator[Configuration]:
        places, fits = self._trees.place_of[state], self._evaluation.shortfall[state] == 0
        own = slice(places[0], self._trees.last[places[0]] + 1)
        is_open = ~self._screen.switches.closed_edges([start.closed])[0, : len(self._ends)]
        live_ends = (places[self._ends] >= 0).sum(axis=1)
        masks = [*self._exchanges(places, start.closed, np.flatnonzero(is_open & (live_ends == 2)).tolist())]
        if fits:
            masks += self._pickups(places, start.closed, np.flatnonzero(is_open & (live_ends == 1)).tolist())
        else:
            masks += self._cuts(places, own, start.closed, float(self._evaluation.shortfall[state]))
        yield from (start._replace(closed=mask) for mask in masks)
        if self._sets_controls:
            yield from self._settings(state, own, start)

    def _pickups(self, places: np.ndarray, closed: int, switches: Sequence[int]) -> Iterator[int]:
        """Close onto a dark area: whole, or as far as its next switches."""
        screen = self._screen
        dark_sites = [int(sites[np.argmin(places[sites])]) for sites in self._ends[switches]]
        for switch, site in zip(switches, dark_sites, strict=True):
            yield closed | 1 << switch
            yield closed & ~screen.switches.around_site[site] | 1 << switch

    def _exchanges(self, places: np.ndarray, closed: int, ties: list[int]) -> Iterator[int]:
        """Close a tie and open a switch on its loop, so that the load between them changes sides."""
        changed, (switch, kva, is_overloaded) = closed ^ self._screen.present.closed, self._as_lists
        for tie, ends in zip(ties, places[self._ends[ties]].tolist(), strict=True):
            for side in self._trees.loop(*ends):
                helps = side and (self._feeds_bad_voltage[side[-1]] or any(is_overloaded[place] for place in side))
                if not (helps or changed >> tie & 1):
                    continue
                openings = [place for place in side if switch[place] >= 0]
                chosen = [place for place in openings if changed >> switch[place] & 1]
                if helps:
                    distinct = list({kva[place]: place for place in reversed(openings)}.values())[::-1]
                    chosen += [distinct[index] for index in _spread(len(distinct))]
                yield from (closed ^ 1 << tie ^ 1 << switch[place] for place in chosen)

    def _cuts(self, places: np.ndarray, own: slice, closed: int, shortfall: float) -> Iterator[int]:
        """Leave an area dark: those that come nearest to making room, the least that does, and several together."""
        is_useful = self._can_be_cut[own] & (self._bearing[own] > _NEGLIGIBLE_BEARING) & (self._kva[own] > 1e-6)
        cuts = own.start + np.flatnonzero(is_useful)
        relief = self._worth[cuts] * self._bearing[cuts]
        misfit = (self._worth[cuts] + 2 * np.maximum(shortfall - relief, 0)).round(6)
        for place in cuts[np.lexsort((-relief, misfit))[:_CUTS_TRIED]].tolist():
            yield self._cut(places, closed, [place])
        if len(enough := cuts[relief >= shortfall]):
            yield self._cut(places, closed, [int(enough[self._worth[enough].round(6).argmin()])])
        together, last = list[int](), self._trees.last
        for index in np.lexsort((-relief, -self._bearing[cuts].round(1))).tolist():
            place = int(cuts[index])
            if relief[index] <= shortfall and all(place > last[other] or other > last[place] for other in together):
                together, shortfall = [*together, place], shortfall - relief[index]
                if len(together) == _CUTS_TRIED:
                    break
        if len(together) > 1:
            yield self._cut(places, closed, together)

    def _cut(self, places: np.ndarray, closed: int, cuts: Sequence[int]) -> int:
        """Switches that then lie between dark sites go back to how they are now."""
        spans = [(place, self._trees.last[place]) for place in cuts]
        for switch in bits_of(closed ^ self._screen.present.closed):
            if all(end < 0 or any(first <= end <= last for first, last in spans) for end in places[self._ends[switch]]):
                closed ^= 1 << switch
        return closed & ~sum(1 << int(self._switch[place]) for place in cuts)

    def _settings(self, state: int, own: slice, start: Configuration) -> Iterator[Configuration]:
        """Move a tap as far as is needed and there is room for, alone or with its neighbours. Or switch a capacitor."""
        seen, trees, excess = self._screen.seen, self._trees, self._evaluation.excess
        if not self._feeds_bad_voltage[own.start] and not (excess[own, -2:] > 0).any():
            return
        network, reduced, table = seen.network, self._screen.switches.reduced, self._screen.switches.sweep.regulators
        by_place: dict[int, dict[int, float]] = {}
        for index, regulator in enumerate(network.regulators):
            for side, place in enumerate(trees.place_of[state, table.sites[:, index]].tolist()):
                if place >= 0 and trees.arc[place] // 2 == table.edge[index] and self._feeds_bad_voltage[place]:
                    beyond = excess[place : trees.last[place] + 1] / regulator.tap_step
                    low, high = (beyond[:, part][:, table.phases[index]].max() for part in (LOW, HIGH))
                    steps = np.clip(0, np.ceil(low), np.inf) if low > high else -np.clip(0, np.ceil(high), np.inf)
                    steps = np.clip(steps, min(np.ceil(low), 0), max(np.floor(-high), 0))
                    position = regulator.position(self._evaluation.flows.taps[state, index])
                    ratio = regulator.ratio(position + steps * table.raises[side, index] * regulator.position_sign)
                    if steps and (ratio := float(np.clip(ratio, regulator.min_tap, regulator.max_tap))):
                        by_place.setdefault(place, {})[index] = round(ratio, 9)
        yield from (start._replace(taps=_with(start.taps, ratios)) for ratios in by_place.values())
        is_high = largest(excess[own, HIGH]).max() > 0
        if is_high or largest(excess[own, LOW]).max() > 0 or (excess[own, -2:] > 0).any():
            for index, capacitor in enumerate(network.capacitors):
                place, wanted = trees.place_of[state, reduced.site_of_bus[capacitor.bus]], float(not is_high)
                if (
                    place >= 0
                    and self._bearing[place] > _NEGLIGIBLE_BEARING
                    and seen.capacitor_fractions[index] != wanted
                ):
                    yield start._replace(capacitors=_with(start.capacitors, {index: wanted}))
