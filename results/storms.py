"""Dispatch rules and crew counts over the same storms, and what switching adds to repairs alone."""

from __future__ import annotations

from typing import Any

import pandas as pd

from pages import Workshop, interval, put_table
from restorsim.campaigns.statistics import mean_with_interval
from restorsim.scenario.keys.storm_keys import DISPATCH_RULES

PAGE = "storms.md"
COLUMNS = ["Not served, MWh", "More than the default, %", "90 % back, h", "All back, h", "With a violation, %"]


def _trials(workshop: Workshop, folder: str, keys: dict[str, Any]) -> pd.DataFrame:
    trials = workshop.campaign(
        f"storms-{folder}", "storm-crews", overrides={"crews.count": 3} | keys, report=False
    ).trials
    if (trials.status != "ok").any():
        raise SystemExit(f"Some runs failed; see {workshop.work}/storms-{folder}.")
    return trials


def _cells(trials: pd.DataFrame, default: pd.DataFrame) -> list[str]:
    kwh = trials.energy_not_served_kwh
    more_pct = 100 * (kwh - default.energy_not_served_kwh) / default.energy_not_served_kwh.mean()
    return [
        f"{kwh.mean() / 1000:.2f}",
        interval(mean_with_interval(more_pct.to_numpy()), sign="+") if more_pct.any() else "",
        *(f"{trials[f'minutes_to_{pct}_pct'].mean(skipna=False) / 60:.1f}" for pct in (90, 100)),
        f"{100 * (trials.controller_violations > 0).mean():.1f}",
    ]


def remake_rules(workshop: Workshop) -> None:
    default = _trials(workshop, "default", {})
    rules = {rule: _trials(workshop, rule, {"crews.dispatch": rule}) for rule in DISPATCH_RULES[1:]}
    rows = [[f"`{rule}`", *_cells(trials, default)] for rule, trials in ({DISPATCH_RULES[0]: default} | rules).items()]
    put_table(PAGE, "rules", ["Dispatch", *COLUMNS], rows)


def remake_crews(workshop: Workshop) -> None:
    default = _trials(workshop, "default", {})
    counts = {count: _trials(workshop, f"crews-{count}", {"crews.count": count}) for count in (1, 6)} | {3: default}
    rows = [[count, *_cells(counts[count], default)] for count in sorted(counts)]
    put_table(PAGE, "crews", ["Crews", *COLUMNS], rows)


def remake_switching(workshop: Workshop) -> None:
    default = _trials(workshop, "default", {})
    alone = _trials(workshop, "no-ties", {"network.leave_out": "*"})
    rows = [["With the ties", *_cells(default, default)], ["Repairs alone", *_cells(alone, default)]]
    put_table(PAGE, "switching", ["", *COLUMNS], rows)
