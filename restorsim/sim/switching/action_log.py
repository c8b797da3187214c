"""The rows of actions.csv, with the current that each switch breaks or makes, and the limits that each passes."""

from __future__ import annotations

import numpy as np

from restorsim.control.interface import SWITCHING, Command
from restorsim.network.data.elements import Floats
from restorsim.network.topology.network import Network
from restorsim.records.tables import Log, Row
from restorsim.sim.clock import Clock


class ActionLog:
    def __init__(self, network: Network, log: Log, clock: Clock) -> None:
        self._network = network
        self._log = log
        self._clock = clock
        self._unsolved_closings: list[Row] = []
        self._unjudged: list[Row] = []

    def add(self, command: Command, by: str, status: str, reason: str, fault: str = "") -> Row:
        value = complex(np.nan if command.value is None else command.value)
        row = self._log.add(
            "actions",
            step=self._clock.step,
            minutes=self._clock.minutes,
            by=by,
            action=command.action,
            element=command.element,
            status=status,
            reason=reason,
            served_change_kw=0.0,
            value=value.real,
            kvar=value.imag if command.action == "dispatch" else np.nan,
            fault=fault,
            amps=np.nan,
            limits="",
        )
        if status == "done":
            self._unjudged.append(row)
        return row

    def take_limits(self, limits: str) -> None:
        """What a solve found goes to the last switch that was operated since the one before, or else the last order."""
        rows = [row for row in self._unjudged if row["minutes"] == self._clock.minutes]
        switching = [row for row in rows if row["action"] in SWITCHING]
        if rows:
            (switching or rows)[-1]["limits"] = limits
        self._unjudged = []

    def await_current(self, closing: Row) -> None:
        self._unsolved_closings.append(closing)

    def take_currents(self, amps: Floats) -> None:
        """By branch, from the first solve after some closings."""
        for row in self._unsolved_closings:
            row["amps"] = float(amps[self._network.branch_index[row["element"]]])
        self._unsolved_closings = []
