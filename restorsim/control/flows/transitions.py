"""What it costs to get from the present state to another, besides the switches that change: blinks, and disconnects."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from functools import cached_property

import numpy as np

from restorsim.control.flows.switches import Configuration, Switches, bits_of
from restorsim.control.interface import Observation
from restorsim.control.order.dead_switching import breakers_for
from restorsim.control.task.costs import Costs
from restorsim.network.data.elements import Flags, Floats
from restorsim.network.flows.sweep import Trees

_OPEN_AND_CLOSE = 2
_TIE_BREAK_HOURS = 1e-5
"""Load that is fed through a tie counts as lost for so long, which only settles ties between plans."""


class Transitions:
    """It is an estimate, since each switch is judged as if it were the only one to be operated."""

    def __init__(self, switches: Switches, seen: Observation, costs: Costs, failed_parallels: Collection[str]) -> None:
        self._switches = switches
        self._seen = seen
        self._failed_parallels = failed_parallels
        self._rules = seen.briefing.switching_rules
        self._blink_hours = costs.blink_hours
        self._operation_kwh = costs.operation_kwh
        self._present = switches.configuration(seen.open_elements).closed
        self._names = [poles[0].name for poles in switches.poles]
        self.disconnects = self._mask([name in seen.network.disconnects for name in self._names])
        self._load_worth = seen.briefing.priorities * seen.network.load_kw
        self._live_worth = self._load_worth * seen.served * seen.shares
        self._known_sequences: dict[int, tuple[float, float]] = {}

    def _mask(self, by_switch: Sequence[bool]) -> int:
        return sum(1 << switch for switch, is_in in enumerate(by_switch) if is_in)

    def _by_arc(self, by_switch: Sequence[bool]) -> Flags:
        by_arc = np.zeros(len(self._switches.sweep.phases), dtype=bool)
        by_arc[: 2 * len(by_switch)] = np.repeat(by_switch, 2)
        return by_arc

    @cached_property
    def parallels(self) -> int:
        """The mask of the open switches that may be closed in parallel."""
        return self._mask([self._may_parallel(name) for name in self._names]) if self._rules.parallel_ties else 0

    def _may_parallel(self, name: str) -> bool:
        seen = self._seen
        network = seen.network
        if name not in seen.open_elements or name in self._failed_parallels:
            return False
        if network.would_loop(seen.open_elements, name):
            return self._rules.may_parallel(network, seen.open_elements, name)
        # One side is dark, so it is not known yet which loop it will close.
        return name in self._rules.parallel_ties or name not in network.normally_open

    @cached_property
    def _opens_first(self) -> Flags:
        """By arc: whether live load blinks on its way to a supply through it."""
        without_a_blink = self._present | self.parallels
        return self._by_arc([not (without_a_blink >> switch) & 1 for switch in range(len(self._names))])

    @cached_property
    def _is_dark(self) -> Flags:
        """By site, as it is now."""
        return Trees(self._switches.sweep, self._switches.closed_edges([self._present])).place_of[0] < 0

    def comes_after_a_break(self, trees: Trees) -> Flags:
        """By place: whether it is dark now or will blink, so that it has its supply without its DER."""
        blinks = trees.above(self._opens_first[trees.arc].astype(np.intp)) > 0
        return blinks | self._is_dark[trees.site] if self.parallels else blinks

    @cached_property
    def _blinks_on_return(self) -> Flags:
        """By arc: whether what it feeds will blink when the network goes back to normal."""
        ties = self._rules.parallel_ties.difference(self._failed_parallels)
        return self._by_arc([name in self._seen.network.normally_open and name not in ties for name in self._names])

    def blinks_kwh(self, trees: Trees, return_share: float) -> Floats | float:
        """By state. The blinks of the way back count with this share."""
        if not self._blink_hours:
            return 0.0

        def worth_behind(arcs: Flags, by_load: Floats) -> Floats:
            is_behind = trees.above(arcs[trees.arc].astype(np.intp)) > 0
            return trees.by_state(self._switches.reduced.by_site(by_load)[trees.site] * is_behind)

        worth = worth_behind(self._opens_first, self._live_worth)
        if return_share:
            worth += worth_behind(self._blinks_on_return, self._load_worth) * return_share
        # Of two routes that cost the same, load takes its own.
        return worth * self._blink_hours + worth_behind(self._is_tie, self._load_worth) * _TIE_BREAK_HOURS

    @cached_property
    def _is_tie(self) -> Flags:
        return self._by_arc([name in self._seen.network.normally_open for name in self._names])

    def isolation_kwh(self, trees: Trees, is_to_be_worked_on: Flags) -> Floats | float:
        """By state: the blinks when staff isolate a section that has its load's supply through a disconnect."""
        if not (self.disconnects and is_to_be_worked_on.any()):
            return 0.0
        is_disconnect = [name in self._seen.network.disconnects for name in self._names]
        is_inside = is_to_be_worked_on[trees.site]
        worth = self._switches.reduced.by_site(self._live_worth)[trees.site]
        is_inlet = is_inside & ~is_inside[trees.parent] & self._by_arc(is_disconnect)[trees.arc]
        breaker = trees.nearest_above(self._by_arc([not one for one in is_disconnect])[trees.arc])
        blinked = trees.below(worth)[breaker] - trees.below(worth)
        return trees.by_state(blinked * (is_inlet & (trees.below(worth * is_inside) > 0))) * self._blink_hours

    def dead_switching_kwh(self, configurations: Sequence[Configuration]) -> Floats | float:
        """By configuration. It is endless where a disconnect would have to break or make load."""
        if not self.disconnects:
            return 0.0
        costs_kwh = np.zeros(len(configurations))
        for state, configuration in enumerate(configurations):
            operated = configuration.closed ^ self._present
            needs_a_sequence = operated & self.disconnects & ~self._onto_live_load
            if operated & self._onto_live_load:  # Those that open are then taken to do so in its parallel.
                needs_a_sequence &= ~self._present
            for switch in bits_of(needs_a_sequence):
                operations, blinked_worth = self._sequence(switch)
                costs_kwh[state] += operations * self._operation_kwh + blinked_worth * self._blink_hours
        return costs_kwh

    @cached_property
    def _onto_live_load(self) -> int:
        """The mask of those `parallels` that have supply on both sides."""
        network = self._seen.network
        is_live = [all(self._seen.supply.bus_live[list(network.branch[name].buses)]) for name in self._names]
        return self.parallels & self._mask(is_live)

    def _sequence(self, switch: int) -> tuple[float, float]:
        """The further operations that a disconnect needs, and the worth of the live load that they blink."""
        if switch not in self._known_sequences:
            self._known_sequences[switch] = self._work_out_sequence(sorted(self._switches.names[switch]))
        return self._known_sequences[switch]

    def _work_out_sequence(self, poles: list[str]) -> tuple[float, float]:
        seen = self._seen
        network = seen.network
        opened = seen.open_elements
        if poles[0] in opened and network.would_loop(opened, poles[0]):
            return _OPEN_AND_CLOSE, 0.0  # Which side it will feed is not known yet.
        breakers = breakers_for(seen, opened, poles, seen.shares)
        if breakers is None:
            return np.inf, 0.0
        blinks = network.supply(opened.union(poles)).load_live & ~network.supply(opened.union(breakers)).load_live
        return _OPEN_AND_CLOSE * len(breakers), float(self._live_worth @ blinks)
