"""A contingency study's summary as the terminal and the report show it. An earlier release's has fewer keys."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

import pandas as pd

from restorsim.errors import counted, some_of
from restorsim.records.wording import ANNUAL_FIGURES, failure_name, number, point_name, point_of

PART_OF_A_YEAR = "These failures only"
HEADS_TITLE = "Loss of"
HEAD_COLUMNS = ("Passes", "Worst element", "Lowest (pu)", "Not picked up (kW)", "In its section (kW)")
AUTOMATION_COLUMNS = ("Saved by this one", "Saved in all", "SAIDI (min)", "SAIFI")
AUTOMATION_NOTE = (
    "Savings are customer minutes a year. Each row has that switch and those above it under remote control, "
    "so the saving in all and the indices are cumulative."
)


def elements_of(row: Any) -> list[str]:
    """All that share a row of contingencies.csv."""
    return [quoted or bare for quoted, bare in re.findall(r'"([^"]*)"|(\S+)', row.elements)]


def ranks(runs: pd.DataFrame) -> pd.Series:
    """Each run's place by its customer minutes a year, or by its energy if no customer loses any.

    Those that differ only by rounding share a place, and one that failed has none.
    """
    minutes = runs["customer_minutes_per_year"]
    cost = minutes if minutes.any() else runs["energy_kwh_per_year"]
    return cost.map(lambda value: float(f"{value:.9g}")).rank(method="min", ascending=False)


def tied_beyond(runs: pd.DataFrame, shown: pd.DataFrame) -> list[str]:
    """The failures that cost as much as the last of those `shown`, and are not among them."""
    places = ranks(runs)
    is_tied = places == places[shown.index].max()
    return [failure_name(row) for row in runs[is_tied].drop(shown.index, errors="ignore").itertuples()]


def ties_line(runs: pd.DataFrame, shown: pd.DataFrame) -> str:
    if not (tied := tied_beyond(runs, shown)):
        return ""
    return f"{counted(len(tied), 'more failure ties', 'more failures tie')} with the last: {some_of(tied)}."


def automation_rows(summary: Mapping[str, Any]) -> list[list[str]]:
    """Each switch to automate, and then its `AUTOMATION_COLUMNS`."""
    totals = [one["saved_customer_minutes"] for one in summary["automation"]]
    return [
        [
            one["switch"],
            f"{total - above:z,.0f}",
            f"{total:z,.0f}",
            number(one["annual"]["saidi_minutes"], ",.2f"),
            number(one["annual"]["saifi"], ".4f"),
        ]
        for one, total, above in zip(summary["automation"], totals, [0, *totals], strict=False)
    ]


def annual_figures(summary: Mapping[str, Any]) -> dict[str, tuple[str, str]]:
    """`ANNUAL_FIGURES`, and the cost if the study has one."""
    is_priced = any(point["annual"].get("interruption_cost") is not None for point in summary["points"])
    return ANNUAL_FIGURES | ({"interruption_cost": ("Interruption cost", ",.0f")} if is_priced else {})


def difference_rows(summary: Mapping[str, Any]) -> list[list[str]]:
    """Each later point's name, and its `annual_figures` less those of the first."""
    first, *others = summary["points"]
    specs = {key: spec for key, (_, spec) in annual_figures(summary).items()}

    def difference(point: Mapping[str, Any], key: str) -> str:
        before = first["annual"].get(key)
        after = point["annual"].get(key)
        return number(None if before is None or after is None else after - before, f"+z{specs[key]}")

    return [[point_name(point_of(point)), *(difference(point, key) for key in specs)] for point in others]


def calibration_line(summary: Mapping[str, Any]) -> str:
    if not (found := summary.get("calibration")):
        return ""
    rates = f"failure rates are scaled by {found['rate_factor']:.4g}"
    return f"Calibrated: {rates}, and repair times by {found['repair_factor']:.4g}."


def passing_line(summary: Mapping[str, Any]) -> str:
    first = summary["points"][0]
    if "not_passing" not in first:
        return ""
    finished = first["passing"] + first["not_passing"]
    return f"Failures that pass: {first['passing']:,} of {finished:,}."


def head_rows(summary: Mapping[str, Any]) -> list[list[str]]:
    """For each one that was run, its name and then its `HEAD_COLUMNS`."""
    return [
        [
            head["element"],
            {True: "yes", False: "NO", None: "run failed"}[head["passes"]],
            f"{head['worst_element']} at {number(head['worst_loading_pct'], ',.0f', '%')}"
            if head["worst_element"]
            else "-",
            number(head["lowest_voltage_pu"], ".3f"),
            number(head["not_picked_up_kw"], ",.0f"),
            number(head["in_section_kw"], ",.0f"),
        ]
        for head in summary.get("heads", ())
        if head["status"] != "not run"
    ]


def unrun_heads_line(summary: Mapping[str, Any]) -> str:
    unrun = [head["element"] for head in summary.get("heads", ()) if head["status"] == "not run"]
    if not unrun or summary.get("only"):
        return ""
    return f"Not run, for lack of a failure rate: {some_of(unrun)}. Try them with --only heads,substation."
