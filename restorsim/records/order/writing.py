"""From a run's tables to its order: which operations are instructions, and where the events lie between them."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import count, groupby
from typing import Any

import pandas as pd

from restorsim.network.topology.network import Network
from restorsim.records.breaches import is_trip_on_load, trips_on_load
from restorsim.records.order.entries import Entry, operation, whole_actions
from restorsim.records.order.grid_state import GridState
from restorsim.records.order.happenings import causes, clocks, planned_work
from restorsim.records.order.remarks import add_remarks
from restorsim.records.order.setting_purposes import purpose_of_meter, purpose_of_setting
from restorsim.records.order.switch_purposes import SwitchPurposes, the_fault
from restorsim.records.order.work_lines import start_of
from restorsim.records.run import Run
from restorsim.records.tables import COLUMNS, FOR_A_DISCONNECT
from restorsim.records.wording import first_upper, kw

_OF_PROTECTION = {
    "trip": "Clears {fault}",
    "isolate": "Isolates {fault}",
    "reclose": "Recloses, now that {fault} is isolated",
    "out of energy": "The unit has no energy left",
}
_OF_A_FUSE = {"tripped": "blew", "opened": "was pulled", "closed": "was refitted", "open": "Pull", "close": "Refit"}
_ISOLATION = ("isolate", "reclose", FOR_A_DISCONNECT)
"""The reasons for the operations that follow a fault's trip."""


def order_entries(run: Run, network: Network) -> list[Entry]:
    """The instructions, numbered from 1, with the checks and events between them."""
    starts = [line for work in planned_work(run) for line in start_of(run, network, work)]
    entries = [*causes(run), *_Operations(run, network).entries(), *starts, *clocks(run)]
    return sorted(entries, key=lambda one: one.minutes)


def order_table(run: Run, network: Network) -> pd.DataFrame:
    """switching_order.csv."""
    rows = [
        one.action._asdict()
        | {"number": one.number, "by": one.by, "instruction": one.text, "purpose": one.whole_purpose}
        for one in _Operations(run, network).entries()
        if one.number
    ]
    return pd.DataFrame(rows, columns=list(COLUMNS["switching_order"]))


class _Operations:
    def __init__(self, run: Run, network: Network) -> None:
        self._run = run
        self._network = network
        self._state = GridState(run, network)
        self._switch_purposes = SwitchPurposes(run, network, self._state)
        self._trips = trips_on_load(run).itertuples()
        self._numbers = count(1)
        self._faults = list(run.events[run.events["event"] == "fault"].itertuples())

    def entries(self) -> list[Entry]:
        """One for each row of actions.csv."""
        minutes = groupby(whole_actions(self._run).itertuples(), lambda action: action.minutes)
        entries = [entry for _, actions in minutes for entry in self._of_one_minute(list(actions))]
        add_remarks(self._run, entries)
        return entries

    def _of_one_minute(self, actions: list[Any]) -> Iterator[Entry]:
        switching = [action for action in actions if _switches(action)]
        isolated_by_people = self._isolated_by_people(switching)
        for poles in self._by_switch(actions):
            first = poles[0]
            is_by_people = first.reason in _ISOLATION and first.fault in isolated_by_people
            if first.status != "done":
                yield self._entry(first, first.by, f"{first.status.capitalize()}: {first.reason}")
            elif first.by == "protection" and not is_by_people:
                self._state.take(poles, is_instruction=False)
                yield from map(self._automatic, poles)
            else:
                yield from self._instructions(poles, switching)

    def _isolated_by_people(self, switching: list[Any]) -> set[str]:
        """Of the faults of one minute's operations. Only remote load-break switches can act with the trip itself."""
        network = self._network
        struck_now = {fault.element for fault in self._faults if switching and fault.minutes == switching[0].minutes}

        def needs_people(action: Any) -> bool:
            is_with_the_trip = action.fault in struck_now if action.fault else bool(struck_now)
            return not is_with_the_trip or action.element in network.manual or action.element in network.disconnects

        isolation = (action for action in switching if action.by == "protection" and action.reason in _ISOLATION)
        return {action.fault for action in isolation if needs_people(action)}

    def _by_switch(self, actions: list[Any]) -> list[list[Any]]:
        """Each alone, but for the poles of one switch."""
        groups: list[list[Any]] = []
        for action in actions:
            last = groups[-1][-1] if groups else action
            is_alike = all(getattr(last, key) == getattr(action, key) for key in ("by", "action", "status", "reason"))
            if is_alike and _switches(action) and self._network.are_poles(last.element, action.element):
                groups[-1].append(action)
            else:
                groups.append([action])
        return groups

    def _automatic(self, action: Any) -> Entry:
        if is_trip_on_load(action):
            trip = next(self._trips)
            text = f"Trip on load of {action.element}"
            return Entry(action.step, action.minutes, text, f"Cuts off {kw(trip.kw)}: {trip.detail}", action.by, action)
        # In the past tense, so that no one takes it for an instruction.
        verb = "tripped" if action.reason == "trip" else "opened" if action.action == "open" else "closed"
        text = f"{action.element} {verb}"
        if action.element in self._network.fuses:
            text = f"The fuse of {action.element} {_OF_A_FUSE[verb]}"
        purpose = _OF_PROTECTION.get(action.reason, "").format(fault=the_fault(action)) or action.reason
        return Entry(action.step, action.minutes, text, purpose, action.by, action)

    def _instructions(self, poles: list[Any], switching: list[Any]) -> list[Entry]:
        network = self._network
        action = poles[0]
        by = "controller" if action.by == "controller" else "field"
        entries = [self._entry(pole, by, f"Another pole, together with {action.element}") for pole in poles]
        for entry in entries:
            entry.number = next(self._numbers)
        let_through_kw = float(network.load_kw @ self._state.shares)
        change = self._state.take(poles, is_instruction=True)
        if _switches(action):
            following = [later for later in switching if later.Index > poles[-1].Index]
            self._switch_purposes.explain(entries[0], change, following)
        elif action.element in network.load_index:
            more_kw = float(network.load_kw @ self._state.shares) - let_through_kw
            entries[0].purpose = purpose_of_meter(action, more_kw)
        else:
            entries[0].purpose = purpose_of_setting(network, action)
        return entries

    def _entry(self, action: Any, by: str, purpose: str) -> Entry:
        text = first_upper(operation(action))
        if action.element in self._network.fuses and action.action in ("open", "close"):
            text = f"{_OF_A_FUSE[action.action]} the fuse of {action.element}"
        return Entry(action.step, action.minutes, text, purpose, by, action)


def _switches(action: Any) -> bool:
    return action.status == "done" and action.action in ("open", "close")
