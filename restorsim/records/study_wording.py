"""A contingency study's summary as the terminal and the report show it. An earlier release's has fewer keys."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from restorsim.errors import some_of
from restorsim.records.wording import ANNUAL_FIGURES, number, point_name, point_of

PART_OF_A_YEAR = "These failures only"
HEADS_TITLE = "Loss of"
HEAD_COLUMNS = ("Passes", "Worst element", "Lowest (pu)", "Not picked up (kW)", "In its section (kW)")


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
