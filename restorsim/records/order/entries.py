"""One line of a switching order, and the words for an operation."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from restorsim.records.run import Run
from restorsim.records.tables import COLUMNS, TEXT_COLUMNS
from restorsim.records.wording import kw


@dataclass
class Entry:
    """An instruction, or an event that lies between the instructions."""

    step: int
    minutes: float
    text: str
    purpose: str = ""
    by: str = ""
    action: Any = None
    """Its row of actions.csv, if it has one."""
    number: int | None = None
    """Only an instruction has one."""
    is_check: bool = False
    """A check operates nothing and has no number, but is ticked."""
    remarks: list[str] = field(default_factory=list)

    def remark(self, sentence: str) -> None:
        self.remarks.append(sentence)

    @property
    def whole_purpose(self) -> str:
        return ". ".join(filter(None, [self.purpose, *self.remarks]))

    @property
    def status(self) -> str:
        return "done" if self.action is None else str(self.action.status)

    @property
    def amps(self) -> float:
        return math.nan if self.action is None else float(self.action.amps)


def whole_actions(run: Run) -> pd.DataFrame:
    """actions.csv, with the columns that a folder of an earlier release lacks."""
    missing = [column for column in COLUMNS["actions"] if column not in run.actions]
    return run.actions.assign(**{column: "" if column in TEXT_COLUMNS else math.nan for column in missing})


def is_in_part(action: Any) -> bool:
    """For a row of actions.csv: whether it sets a meter to a share of its load, be that more than before or less."""
    return bool(action.action == "pick_up" and action.value < 1)


def operation(action: Any) -> str:
    """For a row of actions.csv."""
    element = action.element
    if is_in_part(action):
        return f"limit {element} to {100 * action.value:.4g} %"
    if math.isnan(action.value) and action.action == "dispatch":
        return f"end the dispatch of {element}"
    if math.isnan(action.value) or action.action == "pick_up":
        return f"{action.action.replace('_', ' ')} {element}"
    if action.action == "set_tap":
        return f"set {element} to tap {action.value:g}"
    if action.action == "set_capacitor":
        return f"set {element} to {100 * action.value:.4g} %"
    if action.action == "dispatch":
        return f"dispatch {element} at {kw(action.value)} and {kw(action.kvar).replace('kW', 'kvar')}"
    return f"{action.action} {element}"
