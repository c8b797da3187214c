"""How near a run came to its limits, and which it broke for how long, as the terminal and the report tell it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import pandas as pd

from restorsim.records.run import Run
from restorsim.records.wording import duration


@dataclass(frozen=True)
class Breach:
    """One limit that a run broke."""

    worst: Any
    """Its worst row of violations.csv."""
    when: str


def breaches(run: Run) -> list[Breach]:
    """The furthest past its limit comes first."""
    violations = run.violations
    if violations.empty:
        return []
    excess = (violations["value"] / violations["limit"] - 1).abs().fillna(1)
    ordered = violations.assign(excess=excess).sort_values("excess", ascending=False, kind="stable")
    by_limit = ordered.groupby(["kind", "element", "unit"], sort=False)
    return [Breach(rows.iloc[0], _when(rows)) for _, rows in by_limit]


def _when(rows: pd.DataFrame) -> str:
    """A breach that was ended in the instant that it began has no duration, and nor has one from release 0.2."""
    first_step = rows["step"].min()
    last_step = rows.get("last_step", rows["step"]).max()
    steps = f"in step {first_step}" if first_step == last_step else f"between steps {first_step} and {last_step}"
    minutes = rows["duration_minutes"].sum() if "duration_minutes" in rows else 0
    return f"for {duration(minutes)} {steps}" if minutes else steps


def extremes_line(run: Run) -> str:
    """Over every solve. A run of release 0.2 kept only the state after each step."""
    if "lowest_voltage_pu" in run.summary:
        found = run.summary
        scope = "over every solve"
    else:
        found = _extremes_of_steps(run.steps)
        scope = "at the ends of steps"
    if pd.isna(found["lowest_voltage_pu"]):
        return "Nothing was energised at any step."
    line = f"Voltage {found['lowest_voltage_pu']:.3f} to {found['highest_voltage_pu']:.3f} pu {scope}."
    if found["worst_element"]:
        line += f" Tightest limit: {found['worst_element']} at {found['worst_loading_pct']:.1f} %."
    return line


def _extremes_of_steps(steps: pd.DataFrame) -> dict[str, Any]:
    most_loaded = steps.loc[steps["max_loading_pct"].fillna(0).idxmax()]
    return {
        "lowest_voltage_pu": steps["min_voltage_pu"].min(),
        "highest_voltage_pu": steps["max_voltage_pu"].max(),
        "worst_loading_pct": most_loaded["max_loading_pct"],
        "worst_element": most_loaded["max_loading_element"],
    }
