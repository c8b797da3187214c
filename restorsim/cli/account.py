"""A run told in a screenful of plain text."""

from __future__ import annotations

import math
import re
import textwrap
from collections import defaultdict
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

import pandas as pd

from restorsim.cli.layout import capped
from restorsim.errors import counted
from restorsim.records.breaches import ac_verdict, breaches, extremes_line, is_trip_on_load, trips_on_load
from restorsim.records.emergency_time import emergency_uses, stretches
from restorsim.records.run import Run
from restorsim.records.wording import deepest_outage_line, duration, first_upper, heat_line, kw, number, storm_lines
from restorsim.shell import shown_path

_WORLD_EVENTS = (
    *("fault", "repair", "der_trip", "der_return", "depleted"),
    *("overload_trip", "emergency_rating", "emergency_ended"),
)
"""These have words of their own. Any other is a note, which is told by its name and its detail."""
_SWITCHED = {
    "open": ("switch", "switches"),
    "close": ("switch", "switches"),
    "block": ("device", "devices"),
    "release": ("device", "devices"),
}
"""The actions that are told in their order, and what they are done to."""
_MOST_NAMED = 12


def describe_run(run: Run, folder: Path) -> str:
    summary = run.summary
    lines = [f"{summary['scenario']}: {summary['strategy']} on {summary['feeder']}", "", *_timeline(run), ""]
    lines.append(
        f"Interrupted {kw(summary['interrupted_kw'])} after isolation, restored {kw(summary['restored_kw'])} "
        f"({kw(summary['picked_up_kw'])} with its surge), still off {kw(summary['unserved_kw'])}."
    )
    if deepest := deepest_outage_line(summary):
        lines.append(deepest)
    lines.append(
        f"Energy not served {summary['energy_not_served_kwh']:,.1f} kWh. "
        f"Switch operations {summary['switch_operations']}, "
        f"live load moved {kw(summary['transferred_kw'])}, tier {summary['tier']}."
    )
    if summary["customer_minutes_lost"]:
        lines.append(
            f"Customer minutes lost {summary['customer_minutes_lost']:,.0f}: "
            f"SAIDI {number(summary['saidi_minutes'], '.1f', 'min')}, SAIFI {number(summary['saifi'], '.3f')}, "
            f"CAIDI {number(summary['caidi_minutes'], '.1f', 'min')}."
        )
    if summary["strategy"] == "clairvoyant":
        bound = summary["strategy_metrics"].get("bound_restored_kw")
        proven = "" if bound is None else f" In LinDistFlow, no plan restores over {kw(bound)}."
        lines.append(f"This is a bound, not a strategy: it was told every drawn value.{proven}")
    lines += storm_lines(summary, run.scenario)
    lines += [*_islands(summary["strategy_metrics"]), extremes_line(run)]
    if heat := heat_line(summary):
        lines.append(heat)
    lines += [*_still_off(run), *_violations(run), *_emergency_time(run)]
    lines += [f"Note: {warning}" for warning in summary["warnings"]]
    return "\n".join([*lines, f"Results are in {shown_path(folder)}"]) + "\n"


def _timeline(run: Run) -> Iterator[str]:
    # What the controller put off until later in a step is told with that step.
    earlier = run.steps["minutes"].to_numpy()[run.steps["minutes"].searchsorted(run.actions["minutes"] + 1e-6) - 1]
    told = run.actions.assign(minutes=run.actions["minutes"].where(run.actions["by"] != "controller", earlier))
    trip_rows = [row.Index for row in run.actions.itertuples() if is_trip_on_load(row)]
    trips = dict(zip(trip_rows, trips_on_load(run).itertuples(), strict=True))
    clocks = _clocks(run)
    said = set[str]()
    repeats = 0
    for minutes in sorted({*run.events["minutes"], *told["minutes"]}):
        events, actions = (table[table["minutes"] == minutes] for table in (run.events, told))
        parts = [f"{row.event} on {row.element}" for row in events.itertuples() if row.event in ("fault", "repair")]
        parts += [f"{name} has run out of energy" for name in events["element"][events["event"] == "depleted"]]
        if len(own := actions[(actions["by"] == "protection") & ~actions.index.isin(trip_rows)]):
            parts.append(f"protection: {_operations(own)} ({_change(own)})")
        if returned_kw := events["kw"][events["event"] == "der_return"].sum():
            parts.append(f"DER returns: {kw(returned_kw)}")
        parts += [
            f"{row.event.replace('_', ' ')}: {row.detail}"
            for row in events.itertuples()
            if row.event not in _WORLD_EVENTS
        ]
        parts += _steps_and_trips(run, actions, trips)
        parts += clocks.get(minutes, [])
        new = [part for part in parts if _gist(part) not in said]
        said = said | set(filter(None, map(_gist, parts)))
        repeats = repeats + len(parts) - len(new)
        for index, part in enumerate(new):
            yield f"{'' if index else f'{minutes:.4g} min':>10}  {part}"
    if repeats:
        yield f"{'':>10}  Rejected or refused {counted(repeats, 'more time')} like that; see events.csv."


def _steps_and_trips(run: Run, actions: pd.DataFrame, trips: Mapping[int, Any]) -> Iterator[str]:
    """Of one moment, in their order, so that a trip follows its cause. `trips` are events by their actions' rows."""
    is_trip = actions.index.isin(list(trips))
    for trips_so_far, rows in actions.groupby(is_trip.cumsum()):
        if trip := trips.get(rows.index[0]):
            yield f"{trip.element} trips on load ({kw(trip.kw)} off): {trip.detail}"
        own = rows[rows["by"] == "controller"]
        if len(done := own[own["status"] == "done"]):
            state = run.steps[run.steps["minutes"] == done["minutes"].iloc[0]].iloc[0]
            # The step's row is of its end, and says nothing of a state that a trip ended.
            has_loading = state.max_loading_element and trips_so_far == is_trip.sum()
            tightest = f"; {state.max_loading_element} at {state.max_loading_pct:.0f} %" if has_loading else ""
            yield f"step {state.step}: {_operations(done)} ({_change(done)}{tightest})"
        for row in own[own["status"] != "done"].itertuples():
            yield f"{row.status}: {row.action} {row.element} {row.reason}"


def _clocks(run: Run) -> dict[float, list[str]]:
    """By minute."""
    parts = defaultdict(list)
    for one in stretches(run):
        parts[one.from_minutes].append(f"emergency clock starts at {one.element}: {one.detail}")
        if one.to_minutes < math.inf:
            lasted = duration(one.to_minutes - one.from_minutes)
            parts[one.to_minutes].append(f"{one.element} is no longer past its normal limit, after {lasted}")
    return parts


def _gist(part: str) -> str:
    """Of a rejection or a refusal, without its figures; nothing for any other part."""
    return re.sub(r"(?<= )-?[\d.]+(?=[ )]|$)", "", part) if part.startswith(("rejected", "refused")) else ""


def _operations(actions: pd.DataFrame) -> str:
    switching = actions[actions["action"].isin(list(_SWITCHED))]
    parts = [f"{row.action} {row.element}" for row in switching.itertuples()]
    if len(parts) > _MOST_NAMED:
        counts = switching["action"].value_counts()
        parts = [f"{action} {counted(count, *_SWITCHED[action])}" for action, count in counts.items()]
    parts += [f"set {row.element} to {row.value:g}" for row in actions.itertuples() if row.action.startswith("set_")]
    for action, noun in (("shed", "loads"), ("pick_up", "loads"), ("dispatch", "units")):
        loads = actions["element"][actions["action"] == action].tolist()
        parts += [
            f"{action.replace('_', ' ')} {', '.join(loads) if len(loads) < 4 else f'{len(loads)} {noun}'}"
        ] * bool(loads)
    return ", ".join(parts)


def _change(actions: pd.DataFrame) -> str:
    net = actions["served_change_kw"].sum()
    lost = -actions["served_change_kw"].clip(upper=0).sum()
    if abs(net) > 1e-6:
        return f"{kw(abs(net))} {'back' if net > 0 else 'off'}"
    return f"{kw(lost)} moved" if lost and actions["by"].iloc[0] == "controller" else "no load changes"


def _islands(metrics: dict[str, Any]) -> Iterator[str]:
    if "unavailability" not in metrics or "islands" not in metrics:
        return
    bias = metrics["average_bias_hours"]
    unserved = ", ".join(metrics["unserved_loads"]) or "none"
    biased = "" if bias is None else f", average bias {bias:.2f} h"
    yield f"Unavailability {number(metrics['unavailability'], 'g')}{biased}. Critical loads unserved: {unserved}."
    for island in metrics["islands"]:
        hours = f" for {island['supply_hours']:.2f} h" if island["supply_hours"] else ""
        losses = f", losses {number(island['losses_pct'], '.2f', '%')}" if "losses_pct" in island else ""
        unavailability = number(island["unavailability"], "g")
        yield f"  {island['unit']}: {kw(island['kw'])}{hours}, unavailability {unavailability}{losses}"
        yield from (
            f"    {load} by {textwrap.shorten(path.replace('-', ' '), 80, placeholder=' ...').replace(' ', '-')}"
            for load, path in island["paths"].items()
        )


def _still_off(run: Run) -> list[str]:
    lines = []
    for detail, rows in run.unserved.groupby("detail", sort=False):
        blocks = ", ".join(rows["block"][:4]) + (f" and {len(rows) - 4} more" if len(rows) > 4 else "")
        lines.append(f"  {kw(rows['unserved_kw'].sum())} in block {blocks}: {detail}")
    return ["Still off:", *capped(lines, "unserved.csv")] if lines else []


def _violations(run: Run) -> list[str]:
    if run.violations.empty and trips_on_load(run).empty:
        return ["No AC violation."]
    lines = [f"  {one.what}, {one.when}, caused by {one.worst.caused_by}" for one in breaches(run)]
    heading = f"{first_upper(ac_verdict(run))}." + " At their worst:" * bool(lines)
    return [heading, *capped(lines, "violations.csv")]


def _emergency_time(run: Run) -> list[str]:
    lines = [
        f"  {use.first.element} for {duration(use.minutes)}"
        + f" in {use.count} stretches" * (use.count > 1)
        + f", from minute {use.first.from_minutes:g} at {use.first.detail}"
        for use in emergency_uses(run)
    ]
    return ["Past normal limits, but within emergency ones:", *capped(lines, "events.csv")] if lines else []
