"""The purpose of operating a switch, read from what it did to the network. So any controller's order has them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import reduce
from itertools import pairwise, takewhile
from typing import Any

from restorsim.network.data.elements import Flags
from restorsim.network.topology.network import Network
from restorsim.network.topology.supply import Supply
from restorsim.records.order.entries import Entry
from restorsim.records.order.grid_state import Change, GridState, after
from restorsim.records.order.happenings import planned_work
from restorsim.records.order.transfers import TransferAims
from restorsim.records.run import Run
from restorsim.records.switching import switch_operations
from restorsim.records.tables import FOR_A_DISCONNECT
from restorsim.records.wording import first_upper, kw, listed


class SwitchPurposes:
    """It is given the instructions in their order. A later one can add to the purpose of one that led up to it."""

    def __init__(self, run: Run, network: Network, state: GridState) -> None:
        self._network = network
        self._state = state
        self._ahead_of_work = _ahead_of_work(run)
        self._opened_first = list(run.events[run.events["event"] == "opened_first"].itertuples())
        self._emergency_minutes = set(run.events["minutes"][run.events["event"] == "emergency_load_shed"])
        self._paralleled: tuple[str, ...] = ()
        self._open_before_the_parallel = frozenset[str]()
        self._sectionalised: dict[str, Entry] = {}
        """The switches that were opened dead, until supply reaches them."""
        self._disconnects_of: dict[str, str] = {}
        """For each pole that has been opened for disconnects, their names."""
        self._last_blink: Entry | None = None
        self._transfers = TransferAims(run, network)
        self._events = run.events

    def explain(self, entry: Entry, change: Change, following: Sequence[Any]) -> None:
        """`following` are the rows of actions.csv that switch later in the same minute."""
        action = entry.action
        self._sectionalised.pop(action.element, None)
        self._paralleled = self._network.still_parallel(change.before.open_elements, self._paralleled)
        aim = ""
        if action.reason == FOR_A_DISCONNECT:
            purpose = self._for_a_disconnect(action, change, following)
        elif action.reason == "isolate":
            purpose = self._isolating(action, change)
        else:
            purpose = self._opening(entry, change) if action.action == "open" else self._closing(action, change)
            aim = self._aim(action, change, following)
        entry.purpose = first_upper(f"{aim}{purpose}")
        is_parallel = bool(self._network.still_parallel(change.after.open_elements, self._paralleled))
        is_half_made = is_parallel or bool(self._state.in_a_blink.any())
        self._transfers.follow(entry, change, bool(aim or action.fault), is_half_made)
        if action.action == "close":
            self._say_why_it_opened_first(entry)
            self._say_why_they_were_sectionalised(action.element, change.after, following)
        elif change.blink_kw:
            self._last_blink = entry

    def _aim(self, action: Any, change: Change, following: Sequence[Any]) -> str:
        """The job that an operation is part of, if it is one that can be told."""
        network = self._network
        if action.reason == "reclose":
            return f"{the_fault(action)} is isolated: "
        if action.Index in self._ahead_of_work:
            return f"for work on {self._ahead_of_work[action.Index]}: "
        opened = reduce(after, following, change.after.open_elements)
        is_tie = action.element in network.normally_open
        stays_in_its_normal_state = is_tie == (action.action == "open") == (action.element in opened)
        if not stays_in_its_normal_state or action.reason:
            return ""
        on_normal_route = network.supply(opened | network.normally_open).bus_live
        is_on_its_normal_route = bool(on_normal_route[self._buses(action.element)].all())
        return "back to normal: " * (is_on_its_normal_route or self._outages_are_over(action))

    def _outages_are_over(self, action: Any) -> bool:
        """Whether all that have begun have ended, or those beside this switch have while others stand."""
        network = self._network
        events = self._events[self._events["minutes"] <= action.minutes]
        begun = Counter(events["element"][events["event"].isin(["fault", "planned_outage"])])
        ended = Counter(events["element"][events["event"].isin(["repair", "work_done"])])
        standing = begun - ended
        if not standing:
            return bool(ended)
        blocks = network.blocks()
        beside = [name for name in begun if blocks.touching(name) & blocks.touching(action.element)]
        return bool(beside) and standing.keys().isdisjoint(beside)

    def _isolating(self, action: Any, change: Change) -> str:
        what = f"{action.fault} for work" if action.by == "field" else the_fault(action)
        if change.before.fed_from(action.element) is None:
            return f"isolate {what} (dead)"
        return f"isolate {what}{_load_lost(change)}"

    def _for_a_disconnect(self, action: Any, change: Change, following: Sequence[Any]) -> str:
        if action.action == "close":
            back = [f"ends the blink of {kw(change.blink_kw)}"] * bool(change.blink_kw)
            back += [f"restores {kw(change.lasting_kw)}"] * bool(change.lasting_kw)
            return f"close again after disconnect {self._disconnects_of[action.element]}{_aside(back)}"
        poles = self._network.with_all_poles([action.element])
        operated = list(self._disconnects_until(action.element, change.after.open_elements, following))
        # Of two switches in series, neither is needed while the other is open.
        needed = [(later, opened) for later, opened in operated if self._depends_on(later, opened, poles)] or operated
        stays_live = any(self._live_ends(later.element, opened).any() for later, opened in needed)
        names = listed([later.element for later, _ in needed]) or "that was not operated"
        self._disconnects_of |= dict.fromkeys(poles, names)
        return f"{'take the load off' if stays_live else 'de-energise for'} disconnect {names}{_load_lost(change)}"

    def _disconnects_until(
        self, switch: str, opened: frozenset[str], following: Sequence[Any]
    ) -> Iterator[tuple[Any, frozenset[str]]]:
        """Each operation of a disconnect before this switch's next, with what is open just before it."""
        for later in takewhile(lambda later: later.element != switch, following):
            if later.element in self._network.disconnects:
                yield later, opened
            opened = after(opened, later)

    def _depends_on(self, action: Any, opened: frozenset[str], poles: frozenset[str]) -> bool:
        """Whether a disconnect would have other ends live, or switch something else, if these were closed."""
        supply = self._network.supply

        def duty(before: frozenset[str]) -> list[bool]:
            switched = supply(before).node_live != supply(after(before, action)).node_live
            return [*self._live_ends(action.element, before), *switched]

        return duty(opened) != duty(opened - poles)

    def _live_ends(self, element: str, opened: frozenset[str]) -> Flags:
        return self._network.supply(opened).bus_live[self._buses(element)]

    def _opening(self, entry: Entry, change: Change) -> str:
        action = entry.action
        network = self._network
        if network.still_parallel(change.after.open_elements, self._paralleled) != self._paralleled:
            return self._breaking_a_parallel(action, change)
        if action.element in network.formers:
            return f"stop the island{_load_lost(change)}"
        if change.blink_kw:
            return f"move load{_load_lost(change)}"
        if change.lasting_kw:
            is_an_emergency = action.minutes in self._emergency_minutes
            return f"cut off {kw(change.lasting_kw)}" + " to end the emergency" * is_an_emergency
        if change.before.fed_from(action.element) is None:
            self._sectionalised[action.element] = entry
            return "sectionalise (dead)"
        if (change.before.node_live == change.after.node_live).all():
            return "open a mesh of the healthy network"
        return "de-energise a section with no load on"

    def _breaking_a_parallel(self, action: Any, change: Change) -> str:
        if action.element in self._paralleled:
            return "break parallel where it was made" + f": {action.reason}" * bool(action.reason)
        keeps_its_route = self._network.supply(self._open_before_the_parallel | change.after.open_elements)
        moved_kw = float(self._state.served_kw @ ~keeps_its_route.load_live)
        if not moved_kw:
            return "break parallel"
        ends = sorted(self._buses(action.element), key=lambda bus: keeps_its_route.bus_live[bus])
        moved_to = self._sides(change.after, ends)[0]
        return f"break parallel, moving {kw(moved_kw)} to {moved_to} with no blink"

    def _closing(self, action: Any, change: Change) -> str:
        network = self._network
        before = change.before
        buses = self._buses(action.element)
        if change.after.fed_from(action.element) is None:
            return "prepare a path (dead)"
        if (before.node_live == change.after.node_live).all():
            if not network.would_parallel(before.open_elements, action.element):
                return "close a mesh of the healthy network"
            if not self._paralleled:
                self._open_before_the_parallel = before.open_elements
            self._paralleled += (action.element,)
            own_side = [action.element] * (network.branch[action.element].kind == "source")
            sides = list(dict.fromkeys([*own_side, *self._sides(before, buses)]))
            return f"make parallel {'between' if len(sides) > 1 else 'under'} {listed(sides)}"
        is_unit = action.element in network.formers
        # The end that had supply, since a transformer beyond it is fed and does not feed.
        feeding_end = max(buses, key=lambda bus: before.bus_live[bus])
        source = network.branches[change.after.bank[feeding_end]].name
        parts = ["start an island"] * is_unit
        parts += [f"complete the move of {kw(change.blink_kw)} to {source}"] * bool(change.blink_kw)
        parts += [f"restore {kw(change.lasting_kw)}" + f" from {source}" * (not is_unit)] * bool(change.lasting_kw)
        return " and ".join(parts) or f"energise a section from {source}, with no load on yet"

    def _say_why_it_opened_first(self, closing: Entry) -> None:
        for note in self._opened_first:
            if note.minutes == closing.minutes and note.detail.startswith(f"{closing.action.element} "):
                blink = self._last_blink
                entry = blink if blink and blink.minutes == closing.minutes else closing
                entry.purpose += f". The transfer opens first: {note.detail}"

    def _say_why_they_were_sectionalised(self, closed: str, supply: Supply, following: Sequence[Any]) -> None:
        for name in list(self._sectionalised):
            if supply.bus_live[self._buses(name)].any():
                self._sectionalised.pop(name).purpose += f", {self._why_open(name, closed, supply, following)}"

    def _why_open(self, name: str, closed: str, supply: Supply, following: Sequence[Any]) -> str:
        """Of an open switch that `closed` has just brought supply to. It goes by how that minute ends."""
        network = self._network
        ends = self._buses(name)
        if supply.bus_live[ends].all():
            return f"so that {closed} closes no loop"
        at_last = network.supply(reduce(after, following, supply.open_elements))
        if name in at_last.open_elements and at_last.bus_live[ends].all():
            sides = list(dict.fromkeys(self._sides(at_last, ends)))
            return f"to keep {listed(sides)} apart" if len(sides) > 1 else "so that no loop is closed"
        beyond = network.supply(supply.open_elements - {name}).load_live & ~supply.load_live
        let_through_kw = network.load_kw * self._state.shares
        if kept_off_kw := float(let_through_kw @ (beyond & ~at_last.load_live)):
            return f"to keep {kw(kept_off_kw)} off when {closed} closes"
        operated = self._disconnects_until(name, supply.open_elements, following)
        if dead := [one.element for one, opened in operated if self._depends_on(one, opened, frozenset([name]))]:
            return f"to leave disconnect {listed(dead)} dead when {closed} closes"
        if later_kw := float(let_through_kw @ beyond):
            return f"so that {kw(later_kw)} is picked up on its own, after {closed} closes"
        return f"to keep the section beyond off when {closed} closes"

    def _buses(self, element: str) -> list[int]:
        return list(self._network.branch[element].buses)

    def _sides(self, supply: Supply, ends: list[int]) -> list[str]:
        """What feeds each end of an open switch: its substation transformer or source or, under one, its feeder."""
        network = self._network
        banks = [network.branches[supply.bank[bus]].name for bus in ends]
        if len(set(banks)) > 1:
            return banks
        closed = (link for link in network.blocks().links if link.name not in supply.open_elements)
        switch_between = {frozenset(link.buses): link.name for link in closed}
        ways = [list(map(frozenset, pairwise(supply.path_to_source(bus)))) for bus in ends]
        shared = set(ways[0]).intersection(ways[-1])
        own_switches = [
            [switch_between[pair] for pair in way if pair in switch_between and pair not in shared] for way in ways
        ]
        return [f"the feeder of {names[-1]}" if names else banks[0] for names in own_switches]


def _ahead_of_work(run: Run) -> dict[int, str]:
    """The element to be worked on, by each row of actions.csv that opened a point of isolation for good beforehand."""
    switching = switch_operations(run.actions)
    found: dict[int, str] = {}
    for work in planned_work(run):
        last = switching[switching["minutes"] < work.from_minutes].drop_duplicates("element", keep="last")
        opened = last[(last["action"] == "open") & last["element"].isin(work.points_of_isolation)]
        found |= dict.fromkeys(opened.index, work.element)
    return found


def the_fault(action: Any) -> str:
    return "the fault" + f" on {action.fault}" * bool(action.fault)


def _load_lost(change: Change) -> str:
    parts = [f"blinks {kw(change.blink_kw)}"] * bool(change.blink_kw)
    parts += [f"cuts off {kw(change.lasting_kw)}"] * bool(change.lasting_kw)
    return _aside(parts)


def _aside(parts: list[str]) -> str:
    return f" ({', '.join(parts)})" if parts else ""
