"""The network as it was before the faults, as far as those that stand allow, and the moves toward that."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import cached_property
from itertools import chain, product

import numpy as np

from restorsim.control.interface import Action, Command, Observation
from restorsim.control.interface.interlock import faulted_blocks, refuse_closing
from restorsim.network.data.elements import Flags


def whole_phases(seen: Observation) -> tuple[list[Command], frozenset[str]]:
    """Where one pole of a switch has stuck and left load on some phases: the others follow it. And all those poles."""
    if seen.stuck_switches and (seen.supply.load_half_live & ~seen.shed).any():
        for poles in seen.network.blocks(seen.open_elements).side_by_side(frozenset()):
            names = frozenset(pole.name for pole in poles)
            action: Action = "open" if names & seen.stuck_switches & seen.open_elements else "close"
            move = [
                Command(action, name) for name in sorted(names) if (name in seen.open_elements) == (action == "close")
            ]
            if names & seen.stuck_switches and move and seen.allows(*move):
                return move, names
    return [], frozenset()


class NormalState:
    """A move is a list of commands: one switch or one transfer, with all their poles."""

    def __init__(self, seen: Observation) -> None:
        self._seen = seen
        network = seen.network
        opened = seen.open_elements
        blocks = network.blocks(opened)
        faulted = faulted_blocks(network, opened, seen.faults)
        fixed = {link.name for block in faulted for link in blocks.links_at[block]}
        fixed |= seen.locked_switches | {fault.element for fault in seen.faults}
        self.open_elements = (network.normally_open - fixed) | (opened & fixed)
        self.supply = network.supply(self.open_elements)
        self.out_of_use = opened & fixed
        """The open elements that no one can close now."""
        changing = opened ^ self.open_elements
        switches = (
            [[pole.name for pole in poles if pole.name in changing] for poles in blocks.side_by_side(opened)]
            if changing
            else []
        )
        switches = [list(names) for names in dict.fromkeys(map(tuple, switches)) if names]
        self._to_open = [names for names in switches if names[0] not in opened and network.branch[names[0]].is_operable]
        self._to_close = [
            names for names in switches if names[0] in opened and self._live_ends(names, self.supply.bus_live)
        ]

    @property
    def within_reach(self) -> Flags:
        """The loads that some route could supply, if there were no limits."""
        return self._seen.network.supply(self.out_of_use).load_live

    @cached_property
    def _onto_dark(self) -> list[list[str]]:
        """Of the switches to close, those between a live area and a dark one."""
        return [names for names in self._to_close if self._live_ends(names, self._seen.supply.bus_live) == 1]

    def _live_ends(self, names: list[str], bus_live: Flags) -> int:
        branch = self._seen.network.branch[names[0]]
        return int(bus_live[list(branch.buses)].sum()) + (branch.kind == "source")

    def _move(self, opens: list[str], closes: list[str]) -> list[Command]:
        """Nothing if the interlock would refuse it, or if it would cut off load or some of its phases."""
        seen = self._seen
        network = seen.network
        opened = seen.open_elements.union(opens)
        for name in closes:
            if refuse_closing(network, opened, seen.faults, name):
                return []
            opened -= {name}
        supply = network.supply(opened)
        if (seen.served & ~supply.load_live | supply.load_half_live & ~seen.supply.load_half_live).any():
            return []
        return [*(Command("open", name) for name in opens), *(Command("close", name) for name in closes)]

    def _brought_back(self, move: list[Command]) -> Flags:
        opened = self._seen.open_elements ^ {command.element for command in move}
        return self._seen.network.supply(opened).load_live & ~self._seen.supply.load_live

    def _may_feed(self, names: list[str], loads: Flags) -> bool:
        """Whether some of these loads depend on a switch in the normal state, or it is one of the feeds of a mesh."""
        without = self._seen.network.supply(self.open_elements.union(names))
        return bool((loads & ~without.load_live).any()) or self._live_ends(names, without.bus_live) == 2

    def _leads_to(self, loads: Flags) -> list[list[str]]:
        """The open switches that lead to some of these loads: from a live area, and then inside the dark ones."""
        seen = self._seen
        inner = [names for names in self._to_close if not self._live_ends(names, seen.supply.bus_live)]
        inner = [names for names in inner if self._may_feed(names, loads)]
        opened = seen.open_elements.difference(*inner)
        return [
            names
            for names in self._onto_dark
            if (loads & seen.network.supply(opened.difference(names)).load_live & ~seen.supply.load_live).any()
        ] + inner

    def steps_to_bring_back(self, loads: Flags) -> int:
        """At the most. The ties may have to be opened first, and the meters come last."""
        briefing = self._seen.briefing
        closings = len(self._leads_to(loads))
        per_step = max(briefing.operations_per_step // self._seen.network.most_poles, 1) if closings else 1
        steps = math.ceil(closings / min(per_step, closings or 1)) if math.isfinite(briefing.operations_per_step) else 1
        return steps + len(self._to_open) * (1 + briefing.transfers_pause) + bool((loads & briefing.sheddable).any())

    def all_back_at_once(self, loads: Flags) -> list[list[Command]]:
        """Steps that pick all these loads up: with every switch put back too, or else by their routes alone."""
        seen = self._seen
        found = []
        meters = [
            Command("pick_up", seen.network.loads[load].name) for load in np.flatnonzero(loads & (seen.shares < 1))
        ]
        for to_open, to_close in ((self._to_open, self._to_close), ([], self._leads_to(loads))):
            far_first = sorted(to_close, key=lambda names: self._live_ends(names, seen.supply.bus_live))
            move = self._move([*chain(*to_open)], [*chain(*far_first)])
            is_all = not (loads & ~seen.supply.load_live & ~self._brought_back(move)).any()
            if is_all and (move := [*move, *meters]) and move not in found and seen.allows(*move):
                found.append(move)
        return found

    def pickups(self, loads: Flags, is_urgent: bool) -> list[list[Command]]:
        """Each closing from a live area toward these loads, least load first; else those that wait at their meters.

        A closing leaves off what a meter can, so that it comes back in stages. The other feeds of a mesh are
        closed with it, and an urgent one fills its step with whatever else is open.
        """
        seen = self._seen
        network = seen.network
        found = list[tuple[float, int, list[Command]]]()
        on_route = self._leads_to(loads)
        for names in on_route:
            if names in self._onto_dark and (move := self._move([], names)):
                gained = self._brought_back(move)
                live = network.supply(seen.open_elements.difference(names)).bus_live
                for others in (one for one in on_route if is_urgent or self._live_ends(one, live) == 2):
                    if seen.allows(*(longer := [*move, *(Command("close", name) for name in others)])):
                        move = longer
                        gained = self._brought_back(longer)
                waiting = np.flatnonzero(gained & seen.briefing.sheddable & ~seen.shed).tolist()
                shedding = [Command("shed", network.loads[load].name) for load in waiting]
                found.append((float(network.load_kw @ gained), len(found), [*shedding, *move]))
        at_meters = np.flatnonzero(loads & seen.supply.load_live)
        at_meters = at_meters[np.argsort(network.load_kw[at_meters], kind="stable")].tolist()
        by_meter = [Command("pick_up", network.loads[load].name) for load in at_meters]
        return [move for *_, move in sorted(found)] or ([by_meter] if by_meter else [])

    def energisings(self) -> list[list[Command]]:
        """Closings onto a section with no load that has supply at another switch too, such as a repaired line.

        That switch is then an open point, through which load can be moved back.
        """
        seen = self._seen
        found = []
        for names in self._onto_dark:
            live = seen.network.supply(seen.open_elements.difference(names)).bus_live
            is_through = any(self._live_ends(other, live) == 2 for other in self._onto_dark if other is not names)
            if is_through and (move := self._move([], names)) and not self._brought_back(move).any():
                found.append(move)
        return found

    def returns(self, live_ends: int = 1) -> list[list[Command]]:
        """The moves that neither cut off load nor pick any up. A dark area stays in parts, to come back by them."""
        seen = self._seen
        to_close = [names for names in self._to_close if self._live_ends(names, seen.supply.bus_live) >= live_ends]
        pairs = [*product([[]], to_close), *product(self._to_open, [[]]), *product(self._to_open, to_close)]
        moves = (self._move(*pair) for pair in pairs)
        moves = (move for move in moves if move and not self._brought_back(move).any())
        return [move for move in moves if seen.steps_left > 1 or seen.allows(*move)]

    def releases(self) -> list[Command]:
        """Once the switches are normal, for each tap and capacitor that was set by hand."""
        seen = self._seen
        taps = [Command("release", seen.network.regulators[index].name) for index in sorted(seen.manual_taps)]
        return [] if self._to_open or self._to_close else [*self._resets(frozenset(), seen.manual_capacitors), *taps]

    def from_healthy_controls(self, move: list[Command]) -> list[Command]:
        """With every tap and capacitor put where it is when healthy, just before the first closing."""
        seen = self._seen
        briefing = seen.briefing
        taps = frozenset(np.flatnonzero(np.abs(seen.taps - briefing.healthy_taps) > 1e-6).tolist())
        capacitors = frozenset(
            np.flatnonzero(seen.capacitor_fractions != briefing.healthy_capacitor_fractions).tolist()
        )
        at = next((index for index, command in enumerate(move) if command.action == "close"), len(move))
        resets = self._resets(taps | seen.manual_taps, capacitors | seen.manual_capacitors)
        return [one for one in move[:at] if one not in resets] + resets + move[at:]

    def _resets(self, taps: frozenset[int], capacitors: frozenset[int]) -> list[Command]:
        network = self._seen.network
        briefing = self._seen.briefing
        found = [
            Command(
                "set_tap",
                network.regulators[index].name,
                network.regulators[index].position(briefing.healthy_taps[index]),
            )
            for index in sorted(taps)
        ] + [
            Command("set_capacitor", network.capacitors[index].name, float(briefing.healthy_capacitor_fractions[index]))
            for index in sorted(capacitors)
        ]
        return [*found, *(Command("release", command.element) for command in found)]

    def as_seen(self) -> Observation:
        seen = self._seen
        briefing = seen.briefing
        return replace(
            seen,
            open_elements=self.open_elements,
            taps=briefing.healthy_taps,
            capacitor_fractions=briefing.healthy_capacitor_fractions,
            manual_taps=frozenset(),
            manual_capacitors=frozenset(),
        )
