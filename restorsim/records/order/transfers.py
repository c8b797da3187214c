"""Why live load is moved, where the switches that move it do not show that themselves."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from restorsim.network.data.elements import Flags
from restorsim.network.topology.network import Network
from restorsim.network.topology.supply import Supply
from restorsim.records.order.entries import Entry
from restorsim.records.order.grid_state import Change
from restorsim.records.order.happenings import planned_work
from restorsim.records.order.work_lines import section_of
from restorsim.records.run import Run


@dataclass(frozen=True)
class _Transfer:
    entries: list[Entry]
    loads: Flags
    relieved_buses: set[int]
    """Those that fed its loads, and no longer do."""
    until_minutes: float
    """The next repair or end of work. What is done from then on was not waiting for this."""

    def remark(self, text: str) -> None:
        for entry in self.entries:
            entry.remark(text)


class TransferAims:
    """It is given the switch operations in their order."""

    def __init__(self, run: Run, network: Network) -> None:
        self._network = network
        self._sections = {one: set(np.flatnonzero(section_of(network, one)).tolist()) for one in planned_work(run)}
        self._ends_minutes = run.events["minutes"][run.events["event"].isin(["repair", "work_done"])].tolist()
        self._under_way: list[Entry] = []
        self._before = network.normal_supply
        self._has_aim = False
        self._unexplained: list[_Transfer] = []

    def follow(self, entry: Entry, change: Change, has_aim: bool, is_half_made: bool) -> None:
        """`is_half_made` holds while a parallel or a blink lasts."""
        if not self._under_way:
            self._before = change.before
            self._has_aim = False
        self._under_way.append(entry)
        self._has_aim |= has_aim
        if not is_half_made:
            self._finish(self._under_way, self._before, change.after)
            self._under_way = []

    def _finish(self, entries: list[Entry], before: Supply, after: Supply) -> None:
        on_the_same_route = self._network.supply(before.open_elements | after.open_elements).load_live
        arrived = after.load_live & ~on_the_same_route
        moved = arrived & before.load_live
        old_buses = self._buses_feeding(before, moved)
        new_buses = self._buses_feeding(after, arrived)
        last = entries[-1]
        self._say_what_made_room(last, arrived, new_buses - old_buses)
        if self._has_aim or not moved.any():
            return
        until_minutes = min((end for end in self._ends_minutes if end > last.minutes), default=math.inf)
        transfer = _Transfer(entries, moved, old_buses - new_buses, until_minutes)
        for work, section in self._sections.items():
            if last.minutes < work.from_minutes and section & transfer.relieved_buses:
                transfer.remark(f"This takes load off the section for work on {work.element}")
                return
        self._unexplained.append(transfer)

    def _say_what_made_room(self, entry: Entry, arrived: Flags, loaded_buses: set[int]) -> None:
        waiting = []
        for transfer in self._unexplained:
            if entry.minutes >= transfer.until_minutes or (transfer.loads & arrived).any():
                continue
            if transfer.relieved_buses & loaded_buses:
                transfer.remark(f"This makes room for the load of instruction {entry.number}")
            else:
                waiting.append(transfer)
        self._unexplained = waiting

    def _buses_feeding(self, supply: Supply, loads: Flags) -> set[int]:
        found: set[int] = set()
        for load in np.flatnonzero(loads).tolist():
            bus = self._network.loads[load].bus
            while bus >= 0 and bus not in found:
                found.add(bus)
                bus = int(supply.parents[bus])
        return found
