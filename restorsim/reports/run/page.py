"""The page of a run, and its headline."""

from __future__ import annotations

from collections.abc import Sequence

from restorsim.errors import counted
from restorsim.network.topology.network import Network
from restorsim.records.breaches import ac_verdict, breaches, extremes_line, trips_on_load
from restorsim.records.emergency_time import emergency_uses
from restorsim.records.order.happenings import IN_THE_ORDER, not_moved, planned_work
from restorsim.records.order.left_abnormal import left_abnormal
from restorsim.records.order.writing import order_entries
from restorsim.records.run import Run
from restorsim.records.stayed_off import stayed_off
from restorsim.records.wording import (
    deepest_outage_line,
    first_upper,
    heat_line,
    kw,
    listed,
    other_energies,
    storm_lines,
)
from restorsim.reports.charts import Chart
from restorsim.reports.html_page import render_page
from restorsim.reports.run.crew_table import crew_table
from restorsim.reports.run.diagram import Diagram


def run_page(run: Run, network: Network, charts: Sequence[Chart]) -> str:
    return render_page(
        "run.html",
        charts,
        Diagram(run, network).data(),
        summary=run.summary,
        description=run.scenario.get("description"),
        outcome=_outcome(run),
        storm=" ".join(storm_lines(run.summary, run.scenario)),
        deepest_outage=deepest_outage_line(run.summary),
        other_energies=other_energies(run.summary),
        extremes=extremes_line(run),
        heat_line=heat_line(run.summary),
        heat=list(run.heat.sort_values("peak_hot_spot_c", ascending=False, kind="stable").itertuples()),
        crews=crew_table(run),
        order=order_entries(run, network),
        left_abnormal=left_abnormal(run, network),
        manual=network.manual,
        disconnects=network.disconnects,
        locked=sorted(network.locked),
        work=planned_work(run),
        not_moved=not_moved(run),
        verdict=first_upper(ac_verdict(run)),
        off=stayed_off(run, network),
        trips=list(trips_on_load(run).itertuples()),
        violations=breaches(run),
        emergency_uses=emergency_uses(run),
        notes=[row for row in run.events.itertuples() if row.detail and row.event not in IN_THE_ORDER],
        last_step=len(run.steps) - 1,
    )


def _outcome(run: Run) -> str:
    summary = run.summary
    cause = _cause(run)
    outage = f"{cause} cut off {kw(summary['interrupted_kw'])}, counted after isolation"
    verdict = first_upper(ac_verdict(run))
    if (run.events["event"] == "emergency_load_shed").any():
        verdict = f"Healthy load was cut off to end an emergency. {verdict}"
    effort = counted(summary["switch_operations"], "switch operation")
    if not cause:
        return f"The run ended before any outage began, with {kw(summary['unserved_kw'])} off. {verdict}."
    if planned_work(run) and not run.events["event"].isin(["fault", "overload_trip"]).any():
        return f"{cause} {_of_planned_work(run, effort)}. {verdict}."
    if summary["restored_kw"] < -1e-6:
        return f"{outage}; {summary['strategy']} left {kw(summary['unserved_kw'])} off in the end. {verdict}."
    if not summary["interrupted_kw"]:
        return f"{cause} left no load without supply after isolation. {verdict}."
    share = "all of it" if summary["unserved_kw"] < 1e-6 else kw(summary["restored_kw"])
    return f"{outage}; {summary['strategy']} restored {share} with {effort}. {verdict}."


def _cause(run: Run) -> str:
    faults = int((run.events["event"] == "fault").sum())
    trips = len(trips_on_load(run))
    work = [one.element for one in planned_work(run)]
    causes = ["one fault" if faults == 1 else f"{faults} faults"] * bool(faults)
    causes += [f"planned work on {work[0]}" if len(work) == 1 else f"{len(work)} planned outages"] * bool(work)
    causes += ["a trip on load" if trips == 1 else f"{trips} trips on load"] * bool(trips)
    return first_upper(listed(causes))


def _of_planned_work(run: Run, effort: str) -> str:
    summary = run.summary
    outage = f"cut off {kw(summary['interrupted_kw'])}" if summary["interrupted_kw"] else "cut off no load"
    blinks = run.outages["load"][run.outages["cause"] == "transfer"].nunique()
    blinked = f"blinked {counted(blinks, 'load')}" if blinks else "moved load with no blink"
    moved = f" and {blinked}" * bool(summary["transferred_kw"])
    left_off = f", and {kw(summary['unserved_kw'])} is still off at the end" * (summary["unserved_kw"] > 1e-6)
    return f"{outage}; {summary['strategy']} made {effort}{moved}{left_off}"
