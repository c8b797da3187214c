"""How near a run came to its limits, and which it broke for how long, as the terminal and the report tell it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import pandas as pd

from restorsim.errors import counted, some_of
from restorsim.records.emergency_time import emergency_uses
from restorsim.records.run import Run
from restorsim.records.wording import duration, listed

TOO_LOW = ("undervoltage", "unprotected")
"""The kinds whose value lies under its limit."""
WITHOUT_A_READING = {
    "dead_phase": "a dead phase at {}",
    "unprotected": "an unprotected section at bus {}",
    "no_solution": "a state with no AC solution",
}
"""The kinds that are no loading and no voltage, each with words for its places."""


@dataclass(frozen=True)
class Breach:
    """One limit that a run broke at one place."""

    worst: Any
    """Its worst row of violations.csv."""
    what: str
    when: str


def describe_violation(row: Any) -> str:
    """For a row of violations.csv."""
    if row.kind == "unprotected":
        return (
            f"unprotected at bus {row.element}: a fault draws {row.value:.5g} A, and protection needs {row.limit:.5g}"
        )
    name = "pickup limit passed" if row.kind == "pickup" else row.kind.replace("_", " ")
    size = f": {row.value:.5g} {row.unit}, limit {row.limit:.5g}" if row.unit else ""
    return f"{name} at {row.element}{size}"


def breaches(run: Run) -> list[Breach]:
    """The worst of each kind come first, so that a thousand low voltages hide no overload. Then the furthest past."""
    violations = run.violations
    if violations.empty:
        return []
    excess = (violations["value"] / violations["limit"] - 1).abs().fillna(1)
    ordered = violations.assign(excess=excess).sort_values("excess", ascending=False, kind="stable")
    firsts: dict[str, Breach] = {}
    others = []
    for _, rows in ordered.groupby(["kind", "element", "unit"], sort=False):
        breach = _breach(rows)
        if firsts.setdefault(breach.worst.kind, breach) is not breach:
            others.append(breach)
    return [*firsts.values(), *others]


def _breach(rows: pd.DataFrame) -> Breach:
    """Its limit can differ between rows, by the season or because its emergency time ran out."""
    values = rows["value"].fillna(0).to_numpy()
    worst = rows.iloc[values.argmin() if rows["kind"].iloc[0] in TOO_LOW else values.argmax()]
    what = describe_violation(worst)
    other_limits = [f"{limit:.5g}" for limit in rows["limit"].dropna().unique() if limit != worst.limit]
    if other_limits:
        what += f" (at other times {some_of(other_limits)})"
    return Breach(worst, what, _when(rows))


def _when(rows: pd.DataFrame) -> str:
    first_step = rows["step"].min()
    last_step = rows.get("last_step", rows["step"]).max()
    steps = f"in step {first_step}" if first_step == last_step else f"between steps {first_step} and {last_step}"
    if "duration_minutes" not in rows:  # Release 0.2 wrote no such column.
        return steps
    return f"for {_time_broken(rows['duration_minutes'].sum())} {steps}"


def _time_broken(minutes: float) -> str:
    """A violation that the next operation or a trip ends at once has no duration."""
    return duration(minutes) if minutes else "a moment"


def trips_on_load(run: Run) -> pd.DataFrame:
    """Their rows of events.csv."""
    return run.events[run.events["event"] == "overload_trip"]


def is_trip_on_load(action: Any) -> bool:
    """For a row of actions.csv. Those for which it holds are in the order of `trips_on_load`."""
    return bool(action.by == "protection" and action.reason == "overload")


def ac_verdict(run: Run) -> str:
    """How bad it was, as a clause. A run in which a device tripped on load is never called free of violations."""
    tripped = list(trips_on_load(run)["element"].unique())
    parts = [f"{some_of(tripped)} tripped on load"] if tripped else []
    if not run.violations.empty:
        parts.append(f"limits were broken in AC {_time_in_violation(run)}")
    if parts:
        return " and ".join(parts) + _how_far(run)
    if uses := emergency_uses(run):
        return f"no limit was broken in AC, but emergency limits were used for up to {duration(uses[0].minutes)}"
    return "no limit was broken in AC"


def _time_in_violation(run: Run) -> str:
    if "minutes_in_violation" in run.summary:
        return f"for {_time_broken(run.summary['minutes_in_violation'])}"
    return f"in {counted(int((run.steps['violations'] > 0).sum()), 'step')}"


def _how_far(run: Run) -> str:
    """Only the extremes that broke a limit, and the violations that have no reading."""
    found = _extremes(run)
    violations = run.violations
    kinds = set(violations["kind"])
    parts = []
    if found["worst_element"] in set(violations["element"][violations["kind"] == "overload"]):
        parts.append(f"{found['worst_element']} at up to {found['worst_loading_pct']:.1f} %")
    if "undervoltage" in kinds:
        parts.append(f"a lowest voltage of {found['lowest_voltage_pu']:.3f} pu")
    if "overvoltage" in kinds and not pd.isna(found["highest_voltage_pu"]):
        parts.append(f"a highest voltage of {found['highest_voltage_pu']:.3f} pu")
    for kind, words in WITHOUT_A_READING.items():
        if kind in kinds:
            places = run.violations["element"][run.violations["kind"] == kind]
            parts.append(words.format(some_of(list(places.unique()))))
    return f", with {listed(parts)}" if parts else ""


def _extremes(run: Run) -> dict[str, Any]:
    """Over every solve. A run of release 0.2 kept only the state after each step."""
    if "lowest_voltage_pu" in run.summary:
        return run.summary
    steps = run.steps
    most_loaded = steps.loc[steps["max_loading_pct"].fillna(0).idxmax()]
    return {
        "lowest_voltage_pu": steps["min_voltage_pu"].min(),
        "highest_voltage_pu": steps["max_voltage_pu"].max(),
        "worst_loading_pct": most_loaded["max_loading_pct"],
        "worst_element": most_loaded["max_loading_element"],
    }


def extremes_line(run: Run) -> str:
    found = _extremes(run)
    if pd.isna(found["lowest_voltage_pu"]):
        return "Nothing was energised at any step."
    scope = "over every solve" if "lowest_voltage_pu" in run.summary else "at the ends of steps"
    line = f"Voltage {found['lowest_voltage_pu']:.3f} to {found['highest_voltage_pu']:.3f} pu {scope}."
    if found["worst_element"]:
        line += f" Tightest limit: {found['worst_element']} at {found['worst_loading_pct']:.1f} %."
    return line
