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
from restorsim.errors import counted, some_of
from restorsim.network.topology.network import Network
from restorsim.records.breaches import ac_verdict, breaches, extremes_line, is_trip_on_load, trips_on_load
from restorsim.records.emergency_time import emergency_uses, stretches
from restorsim.records.order.entries import is_in_part, operation, whole_actions
from restorsim.records.order.happenings import not_moved, planned_work
from restorsim.records.run import Run
from restorsim.records.stayed_off import stayed_off
from restorsim.records.tables import FOR_A_DISCONNECT
from restorsim.records.wording import (
    deepest_outage_line,
    duration,
    first_upper,
    heat_line,
    kw,
    kw_and_customers,
    number,
    other_energies,
    storm_lines,
)
from restorsim.shell import shown_path

_WORLD_EVENTS = (
    *("fault", "repair", "der_trip", "der_return", "depleted"),
    *("overload_trip", "emergency_rating", "emergency_ended", "emergency_expired"),
    *("planned_outage", "work_done", "closed_transition"),
)
"""These have words of their own. Any other is a note, which is told by its name and its detail."""
_DONE_TO = {
    "set_tap": ("regulator", "regulators"),
    "set_capacitor": ("capacitor", "capacitors"),
    "open": ("switch", "switches"),
    "close": ("switch", "switches"),
    "block": ("device", "devices"),
    "release": ("device", "devices"),
}
"""The actions that are told in their order, and what they are done to."""
_MOST_NAMED = 12
_MOST_NAMED_TOGETHER = 3


def describe_run(run: Run, folder: Path, network: Network) -> str:
    summary = run.summary
    lines = [f"{summary['scenario']}: {summary['strategy']} on {summary['feeder']}", "", *_timeline(run), ""]
    lines += _order(run)
    lines.append(
        f"Interrupted {kw(summary['interrupted_kw'])} after isolation, restored {kw(summary['restored_kw'])} "
        f"({kw(summary['picked_up_kw'])} with its surge), still off {kw(summary['unserved_kw'])}."
    )
    if deepest := deepest_outage_line(summary):
        lines.append(deepest)
    others = "".join(f", or {size} {words}" for words, size in other_energies(summary).items())
    lines.append(
        f"Energy not served {summary['energy_not_served_kwh']:,.1f} kWh{others}. "
        f"The controller's switch operations {summary['switch_operations']}, "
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
    # A user's controller may have metrics of the same names.
    if "islands" in summary["strategy_metrics"] and run.scenario["controller"]["strategy"] == "critical-load":
        lines += _islands(summary["strategy_metrics"])
    lines.append(extremes_line(run))
    if heat := heat_line(summary):
        lines.append(heat)
    lines += [*_not_moved(run), *_still_off(run, network), *_violations(run), *_emergency_time(run)]
    lines += [f"Note: {warning}" for warning in summary["warnings"]]
    return "\n".join([*lines, f"Results are in {shown_path(folder)}"]) + "\n"


def _timeline(run: Run) -> Iterator[str]:
    # What the controller put off until later in a step is told with that step.
    earlier = run.steps["minutes"].to_numpy()[run.steps["minutes"].searchsorted(run.actions["minutes"] + 1e-6) - 1]
    told = whole_actions(run)
    told = told.assign(minutes=told["minutes"].where(told["by"] != "controller", earlier), teller=_tellers(told))
    work = planned_work(run)
    trip_rows = [row.Index for row in run.actions.itertuples() if is_trip_on_load(row)]
    trips = dict(zip(trip_rows, trips_on_load(run).itertuples(), strict=True))
    clocks = _clocks(run)
    said = set[str]()
    repeats = 0
    for minutes in sorted({*run.events["minutes"], *told["minutes"]}):
        events, actions = (table[table["minutes"] == minutes] for table in (run.events, told))
        parts = [f"{row.event} on {row.element}" for row in events.itertuples() if row.event in ("fault", "repair")]
        parts += [f"work ends on {one.element}" for one in work if one.to_minutes == minutes]
        parts += [f"{name} has run out of energy" for name in events["element"][events["event"] == "depleted"]]
        for teller in ("protection", "field"):
            if len(own := actions[(actions["teller"] == teller) & ~actions.index.isin(trip_rows)]):
                parts.append(f"{teller}: {_operations(own)} ({_change(own)})")
        if returned_kw := events["kw"][events["event"] == "der_return"].sum():
            parts.append(f"DER returns: {kw(returned_kw)}")
        parts += [
            f"{row.event.replace('_', ' ')}: {row.detail}"
            for row in events.itertuples()
            if row.event not in _WORLD_EVENTS
        ]
        parts += _steps_and_trips(run, actions, trips)
        parts += [f"work begins on {one.element}, {one.isolation}" for one in work if one.from_minutes == minutes]
        parts += clocks.get(minutes, [])
        new = [part for part in parts if _gist(part) not in said]
        said = said | set(filter(None, map(_gist, parts)))
        repeats = repeats + len(parts) - len(new)
        for index, part in enumerate(new):
            yield f"{'' if index else f'{minutes:.4g} min':>10}  {part}"
    if repeats:
        yield f"{'':>10}  Rejected or refused {counted(repeats, 'more time')} like that; see events.csv."


def _tellers(actions: pd.DataFrame) -> pd.Series:
    """Who each operation is told under. A regulator goes to neutral for the next close, and is released after one."""
    is_to_a_regulator = (actions["by"] == "field") & ~actions["action"].isin(["open", "close"])
    others = actions["by"].mask(is_to_a_regulator)
    by_minute = others.groupby(actions["minutes"])
    return by_minute.bfill().where(actions["action"] != "release", by_minute.ffill()).fillna("field")


def _steps_and_trips(run: Run, actions: pd.DataFrame, trips: Mapping[int, Any]) -> Iterator[str]:
    """Of one moment, in their order, so that a trip follows its cause. `trips` are events by their actions' rows."""
    is_trip = actions.index.isin(list(trips))
    for trips_so_far, rows in actions.groupby(is_trip.cumsum()):
        if trip := trips.get(rows.index[0]):
            yield f"{trip.element} trips on load ({kw(trip.kw)} off): {trip.detail}"
        own = rows[rows["teller"] == "controller"]
        if len(done := own[own["status"] == "done"]):
            state = run.steps[run.steps["minutes"] <= done["minutes"].iloc[0]].iloc[-1]
            # The step's row is of its end, and says nothing of a state that a trip ended.
            has_loading = state.max_loading_element and trips_so_far == is_trip.sum()
            tightest = f"; {state.max_loading_element} at {state.max_loading_pct:.0f} %" if has_loading else ""
            events = run.events[run.events["minutes"] == state.minutes]
            in_parallel_kw = events["kw"][
                (events["event"] == "closed_transition") & events["element"].isin(done["element"])
            ]
            yield f"step {state.step}: {_operations(done)} ({_change(done, in_parallel_kw.sum())}{tightest})"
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
    for row in run.events[run.events["event"] == "emergency_expired"].itertuples():
        parts[row.minutes].append(f"emergency clock runs out at {row.element}: {row.detail}")
    return parts


def _gist(part: str) -> str:
    """Of a rejection or a refusal, without its figures; nothing for any other part."""
    return re.sub(r"(?<= )-?[\d.]+(?=[ )]|$)", "", part) if part.startswith(("rejected", "refused")) else ""


def _operations(actions: pd.DataFrame) -> str:
    in_turn = actions[~actions["action"].isin(["shed", "pick_up", "dispatch"])]
    parts = [operation(row) for row in in_turn.itertuples()]
    if len(parts) > _MOST_NAMED:
        counts = in_turn["action"].value_counts()
        parts = [f"{action.partition('_')[0]} {counted(count, *_DONE_TO[action])}" for action, count in counts.items()]
    by_verb = defaultdict(list)
    for row in actions.drop(in_turn.index).itertuples():
        by_verb["limit" if is_in_part(row) else row.action.replace("_", " ")].append(row)
    for verb, noun in (("shed", "loads"), ("limit", "loads"), ("pick up", "loads"), ("dispatch", "units")):
        rows = by_verb[verb]
        if len(rows) > _MOST_NAMED_TOGETHER:
            parts.append(f"{verb} {len(rows)} {noun}")
        elif verb in ("limit", "dispatch"):
            parts += map(operation, rows)
        elif rows:
            parts.append(f"{verb} {', '.join(row.element for row in rows)}")
    return ", ".join(parts)


def _change(actions: pd.DataFrame, in_parallel_kw: float = 0) -> str:
    net = actions["served_change_kw"].sum()
    lost = -actions["served_change_kw"].clip(upper=0).sum()
    parts = [f"{kw(in_parallel_kw)} moved with no blink"] * bool(in_parallel_kw)
    if abs(net) > 1e-6:
        parts.append(f"{kw(abs(net))} {'back' if net > 0 else 'off'}")
    elif lost and (actions["reason"] == FOR_A_DISCONNECT).any():
        parts.append(f"{kw(lost)} blinked")
    elif lost and (actions["by"] == "controller").any():
        parts.append(f"{kw(lost)} moved")
    return ", ".join(parts) or "no load changes"


def _order(run: Run) -> list[str]:
    lines = [
        f"  {row.number}. {row.instruction}{f' ({row.amps:,.0f} A)' * (row.amps >= 0.5)}. {row.purpose}."
        for row in run.switching_order.itertuples()
    ]
    return ["Switching order:", *capped(lines, "switching_order.csv"), ""] if lines else []


def _not_moved(run: Run) -> list[str]:
    lines = [f"  {one.size} ({some_of(one.loads)}): {one.why}" for one in not_moved(run)]
    return ["Not moved before the planned work:", *capped(lines, "not_moved.csv")] if lines else []


def _islands(metrics: dict[str, Any]) -> Iterator[str]:
    if "unavailability" not in metrics:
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


def _still_off(run: Run, network: Network) -> list[str]:
    lines = []
    for one in stayed_off(run, network):
        where = f"{'block' if len(one.blocks) == 1 else 'blocks'} {some_of(one.blocks)}"
        lines.append(f"  {kw_and_customers(one.kw, one.customers)} ({some_of(one.loads)}) in {where}: {one.why}")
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
