"""The switches that are worth operating, and the network reduced to them.

A switch is one or more poles: the elements that lie side by side between two blocks, and are operated together.
A set of switches is a mask: an integer with one bit for each of `Switches.poles`.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from restorsim.control.flows.unprotected_routes import UnprotectedRoutes
from restorsim.control.interface import Observation
from restorsim.control.interface.interlock import faulted_blocks
from restorsim.control.state import SetValues, State
from restorsim.network.data.elements import Flags, Indices
from restorsim.network.data.graphs import components, edge_array
from restorsim.network.flows.reduced import ReducedNetwork
from restorsim.network.flows.site_limits import SiteLimits
from restorsim.network.flows.sweep import Sweep
from restorsim.network.topology.blocks import Link
from restorsim.network.topology.forest import forest_of

_SAME_RATIO = 1e-6
"""Two tap ratios this close are one position: a tap's step is thousands of times larger."""


class Configuration(NamedTuple):
    """A state's switches, taps and capacitors, in the form that is quickest to search."""

    closed: int
    """The mask of the closed switches."""
    taps: SetValues = ()
    capacitors: SetValues = ()


class _Switch(NamedTuple):
    poles: tuple[Link, ...]
    is_closed: bool
    is_usable: bool


def bits_of(mask: int) -> Iterator[int]:
    """The switches in a mask, lowest first."""
    while mask:
        lowest_bit = mask & -mask
        yield lowest_bit.bit_length() - 1
        mask ^= lowest_bit


def worth_operating(seen: Observation, may_be_off: Flags) -> list[tuple[Link, ...]]:
    """The usable switches, as their poles, but not those of a closed mesh or that feed only load that stays on."""
    blocks = seen.network.blocks(seen.open_elements)
    faulted = list(faulted_blocks(seen.network, seen.open_elements, seen.faults))
    switches = list(_closed_or_closable(seen, set(faulted)))
    ends = edge_array([switch.poles[0].blocks for switch in switches])
    is_closed = np.array([switch.is_closed for switch in switches], dtype=bool)

    # A closed switch is worth opening only if it feeds load that may be off, an open switch, or a fault.
    gives_reason_to_open = np.zeros(blocks.count + 1, dtype=bool)
    gives_reason_to_open[blocks.of_load[may_be_off]] = True
    gives_reason_to_open[ends[~is_closed].ravel()] = True
    gives_reason_to_open[faulted] = True
    if seen.briefing.reach.is_judged:  # A dark section may have to be left off, even if it has no load.
        gives_reason_to_open[blocks.of_bus[:-1][~seen.supply.bus_live]] = True
    is_wanted = ~is_closed
    closed = np.flatnonzero(is_closed)
    is_wanted[closed[_radial_edges_feeding(gives_reason_to_open, ends[closed], blocks.grid)]] = True
    is_wanted &= ends[:, 0] != ends[:, 1]
    return [switch.poles for switch, wanted in zip(switches, is_wanted, strict=True) if wanted and switch.is_usable]


def _closed_or_closable(seen: Observation, faulted: set[int]) -> Iterator[_Switch]:
    """Every closed switch, and each open one that is usable and does not lead into a faulted block."""
    network = seen.network
    opened = seen.open_elements
    out_of_use = {fault.element for fault in seen.faults} | seen.locked_switches | (seen.spent_sources & opened)
    for poles in network.blocks(opened).side_by_side(opened):
        names = {pole.name for pole in poles}
        is_usable = names.isdisjoint(out_of_use)
        if poles[0].name not in opened:
            can_open = is_usable and all(network.branch[name].is_operable for name in names)
            yield _Switch(poles, is_closed=True, is_usable=can_open)
        elif is_usable and faulted.isdisjoint(poles[0].blocks):
            yield _Switch(poles, is_closed=False, is_usable=True)


def _radial_edges_feeding(is_marked: Flags, edges: Indices, grid: int) -> Indices:
    """The edges between blocks that lie on no loop, and have a marked block on the side away from the grid."""
    size = len(is_marked)
    # Every block is a root after the grid, so that dark areas have their trees too.
    forest, edge_to, on_a_loop = forest_of(size, edges, np.r_[grid, np.arange(size)])
    feeds_marked = forest.below(is_marked[forest.vertex].astype(np.intp)) > 0
    is_wanted = (edge_to >= 0) & feeds_marked
    is_wanted[on_a_loop] = False
    return edge_to[is_wanted]


class Switches:
    """It serves for as long as the same switches can be operated, and keeps what is learnt of the limits meanwhile."""

    def __init__(self, seen: Observation, poles: Sequence[tuple[Link, ...]], corrected: bool) -> None:
        network = seen.network
        briefing = seen.briefing
        self.poles = poles
        self.count = len(poles)
        self.names = _pole_names(poles)
        self.most_poles = max(map(len, poles), default=1)
        self.forms_island: Flags = np.array([switch[0].name in network.formers for switch in poles], dtype=bool)
        self._stay_open = seen.open_elements.difference(*self.names)
        self._with_more_poles = [
            sum(1 << index for index, switch in enumerate(poles) if len(switch) > count)
            for count in range(self.most_poles)
        ]
        """The masks of the switches that have more than 0 poles, more than 1, and so on."""

        self.reduced = ReducedNetwork(network, poles, seen.open_elements)
        """Its first `count` edges are the switches."""
        # The first monitors are the low voltages, negated.
        lowest_limit_pu = -briefing.allowed[: len(briefing.monitors.points)].max(initial=-1)
        self.sweep = Sweep(self.reduced, corrected, lowest_limit_pu)
        self.limits = SiteLimits(self.sweep, briefing.monitors, float(briefing.cold_load.peak.max(initial=1)))
        self.unprotected = UnprotectedRoutes(self.names)
        self.around_site = _switches_around_sites(self.reduced, self.count)
        """By site, the mask of the switches at the edge of its zone."""

    def suit(self, seen: Observation, poles: Sequence[tuple[Link, ...]]) -> bool:
        """Whether these are the very switches that it was made for, and no other element has changed."""
        has_same_switches = set(_pole_names(poles)) == set(self.names)
        return has_same_switches and self._stay_open == seen.open_elements.difference(*self.names)

    def configuration(self, open_elements: frozenset[str]) -> Configuration:
        closed = (index for index, names in enumerate(self.names) if names.isdisjoint(open_elements))
        return Configuration(sum(1 << index for index in closed))

    def state(self, seen: Observation, configuration: Configuration) -> State:
        """With the meters as they are, and without the settings that are in force already."""
        opened = (names for index, names in enumerate(self.names) if not (configuration.closed >> index) & 1)
        taps = tuple(
            (index, ratio)
            for index, ratio in configuration.taps
            if index not in seen.manual_taps or abs(seen.taps[index] - ratio) > _SAME_RATIO
        )
        capacitors = tuple(
            (index, fraction)
            for index, fraction in configuration.capacitors
            if seen.capacitor_fractions[index] != fraction
        )
        now = State.of(seen)
        return State(self._stay_open.union(*opened), now.shed, now.shares, taps, capacitors)

    def operations(self, changed: int) -> int:
        """How many operations it takes to change the switches in this mask: one for each pole."""
        return sum((changed & mask).bit_count() for mask in self._with_more_poles)

    def closed_edges(self, masks: Sequence[int]) -> Flags:
        """By mask and edge of the reduced network. An edge that is no switch is always closed."""
        bytes_per_mask = self.count // 8 + 1
        as_bytes = b"".join(mask.to_bytes(bytes_per_mask, "little") for mask in masks)
        packed = np.frombuffer(as_bytes, dtype=np.uint8).reshape(-1, bytes_per_mask)
        closed = np.ones((len(masks), len(self.reduced.ends)), dtype=bool)
        closed[:, : self.count] = np.unpackbits(packed, axis=1, count=self.count, bitorder="little")
        return closed


def _pole_names(poles: Sequence[tuple[Link, ...]]) -> list[frozenset[str]]:
    return [frozenset(pole.name for pole in switch) for switch in poles]


def _switches_around_sites(reduced: ReducedNetwork, switch_count: int) -> list[int]:
    """A zone is the sites that stay joined when every switch is open."""
    zone_of_site = components(reduced.site_count, reduced.ends[switch_count:]).tolist()
    around_zone = [0] * reduced.site_count
    for switch, sites in enumerate(reduced.ends[:switch_count].tolist()):
        for site in sites:
            around_zone[zone_of_site[site]] |= 1 << switch
    return [around_zone[zone] for zone in zone_of_site]
