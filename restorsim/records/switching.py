"""The opens and closes of a run, and which elements they leave open."""

from __future__ import annotations

import pandas as pd


def switch_operations(actions: pd.DataFrame) -> pd.DataFrame:
    """The rows of actions.csv that opened or closed an element, whoever did it."""
    return actions[actions["action"].isin(["open", "close"]) & (actions["status"] == "done")]


def open_after(open_before: frozenset[str], operations: pd.DataFrame) -> frozenset[str]:
    """`operations` are rows of `switch_operations`. Only the last on each element counts."""
    last_action = dict(zip(operations["element"], operations["action"], strict=True))
    opened = {element for element, action in last_action.items() if action == "open"}
    return open_before.difference(last_action) | opened
