"""The switches that are worth operating, and the network reduced to them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from restorsim.control.interface import Observation
from restorsim.control.interface.interlock import faulted_blocks
from restorsim.control.state import Settings, State
from restorsim.network.data.elements import Flags
from restorsim.network.data.graphs import components, edge_array
from restorsim.network.flows.reduced import ReducedNetwork
from restorsim.network.flows.site_limits import SiteLimits
from restorsim.network.flows.sweep import Sweep
from restorsim.network.topology.blocks import Link
from restorsim.network.topology.forest import forest_of


class Configuration(NamedTuple):
    """A state's switches, taps and capacitors, in the form that is quickest to search."""

    closed: int
    """One bit for each of `Switches.poles`."""
    taps: Settings = ()
    capacitors: Settings = ()


def bits_of(mask: int) -> Iterator[int]:
    while mask:
        yield (mask & -mask).bit_length() - 1
        mask &= mask - 1


def worth_operating(seen: Observation, may_be_off: Flags) -> list[tuple[Link, ...]]:
    """The usable switches, as their poles, but not those of a closed mesh or that feed only load that stays on."""
    network, opened = seen.network, seen.open_elements
    blocks, faulted = network.blocks(opened), faulted_blocks(network, opened, seen.faults)
    failed = {fault.element for fault in seen.faults} | seen.locked_switches | (seen.spent_sources & opened)
    switches, is_closed, is_usable = [], [], []
    for poles in blocks.side_by_side(opened):
        names, closed = {pole.name for pole in poles}, poles[0].name not in opened
        usable = not names & failed and (not closed or all(network.branch[name].is_operable for name in names))
        if closed or (usable and not faulted & {*poles[0].blocks}):
            switches.append(poles)
            is_closed.append(closed)
            is_usable.append(usable)
    ends, size = edge_array([poles[0].blocks for poles in switches]), blocks.count + 1
    closed_at = np.flatnonzero(is_closed)
    forest, edge_to, meshed = forest_of(size, ends[closed_at], np.r_[blocks.grid, np.arange(size)])
    has_choice = np.zeros(size, dtype=np.intp)
    has_choice[np.r_[blocks.of_load[may_be_off], np.delete(ends, closed_at, axis=0).ravel()]] = 1
    has_choice[list(faulted)] = 1
    beyond = forest.below(has_choice[forest.vertex])
    is_wanted = (edge_to >= 0) & (beyond > 0)
    is_wanted[meshed] = False
    kept = {*closed_at[edge_to[is_wanted]].tolist(), *np.flatnonzero(~np.array(is_closed, dtype=bool)).tolist()}
    return [switches[one] for one in sorted(kept) if is_usable[one] and ends[one, 0] != ends[one, 1]]


class Switches:
    """It serves for as long as the same switches can be operated, and keeps what is learnt of the limits meanwhile."""

    def __init__(self, seen: Observation, poles: Sequence[tuple[Link, ...]], corrected: bool) -> None:
        self.poles, self.count, network = poles, len(poles), seen.network
        self.names = [frozenset(pole.name for pole in one) for one in poles]
        self._stay_open = seen.open_elements.difference(*self.names)
        self.reduced = ReducedNetwork(network, poles, seen.open_elements)
        self.sweep = Sweep(
            self.reduced, corrected, -seen.briefing.allowed[: len(seen.briefing.monitors.points)].max(initial=-1)
        )
        self.limits = SiteLimits(self.sweep, seen.briefing.monitors, seen.briefing.planning_peak)
        self.most_poles = max(map(len, poles), default=1)
        self._with_more_poles = [
            sum(1 << index for index, one in enumerate(poles) if len(one) > count) for count in range(self.most_poles)
        ]
        self.forms_island: Flags = np.array([one[0].name in network.formers for one in poles], dtype=bool)
        zone_of = components(self.reduced.site_count, self.reduced.ends[self.count :]).tolist()
        around = [0] * self.reduced.site_count
        for index, sites in enumerate(self.reduced.ends[: self.count].tolist()):
            for site in sites:
                around[zone_of[site]] |= 1 << index
        self.around_site = [around[zone] for zone in zone_of]
        """The switches at the edge of each site's zone."""

    def suit(self, seen: Observation, poles: Sequence[tuple[Link, ...]]) -> bool:
        """Whether these switches are among ours, and no other element has changed."""
        names = {frozenset(pole.name for pole in one) for one in poles}
        return names == set(self.names) and self._stay_open == seen.open_elements.difference(*self.names)

    def configuration(self, open_elements: frozenset[str]) -> Configuration:
        return Configuration(sum(1 << index for index, names in enumerate(self.names) if not names & open_elements))

    def state(self, seen: Observation, configuration: Configuration) -> State:
        """With the meters as they are, and without the settings that are in force already."""
        opened = (names for index, names in enumerate(self.names) if not configuration.closed >> index & 1)
        taps = ((index, ratio) for index, ratio in configuration.taps)
        taps = (tap for tap in taps if tap[0] not in seen.manual_taps or abs(seen.taps[tap[0]] - tap[1]) > 1e-6)
        capacitors = (one for one in configuration.capacitors if seen.capacitor_fractions[one[0]] != one[1])
        now = State.of(seen)
        return State(self._stay_open.union(*opened), now.shed, now.shares, tuple(taps), tuple(capacitors))

    def operations(self, changed: int) -> int:
        return sum((changed & mask).bit_count() for mask in self._with_more_poles)

    def closed_edges(self, masks: Sequence[int]) -> Flags:
        """By state and edge of the reduced network."""
        width = self.count // 8 + 1
        packed = np.frombuffer(b"".join(mask.to_bytes(width, "little") for mask in masks), dtype=np.uint8)
        closed = np.ones((len(masks), len(self.reduced.ends)), dtype=bool)
        closed[:, : self.count] = np.unpackbits(packed.reshape(-1, width), 1, self.count, bitorder="little")
        return closed
