"""The HTML reports. Each is one file, with its styles, scripts and data inside."""

from __future__ import annotations

import json
from collections.abc import Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
from markupsafe import Markup

from restorsim.errors import counted
from restorsim.network.topology.network import Network
from restorsim.plant.failure_notes import DEFAULT_RATE
from restorsim.records import investment_wording, study_wording
from restorsim.records.breaches import ac_verdict, breaches, extremes_line, trips_on_load
from restorsim.records.emergency_time import emergency_uses
from restorsim.records.files import finite
from restorsim.records.order.happenings import IN_THE_ORDER, not_moved, planned_work
from restorsim.records.order.left_abnormal import left_abnormal
from restorsim.records.order.writing import order_entries
from restorsim.records.run import Run
from restorsim.records.severity_table import severity_columns
from restorsim.records.stayed_off import stayed_off
from restorsim.records.wording import (
    curve_name,
    deepest_outage_line,
    duration,
    failure_name,
    first_upper,
    heat_line,
    kw,
    listed,
    mean_with_margin,
    number,
    other_energies,
    percent,
    point_name,
    point_of,
    significant,
    storm_lines,
    why_it_waits,
)
from restorsim.reports.campaign_charts import Compared
from restorsim.reports.campaign_page import campaign_values
from restorsim.reports.charts import Chart
from restorsim.reports.crew_table import crew_table
from restorsim.reports.diagram import Diagram
from restorsim.reports.reliability_figures import Assessed, binding_limits
from restorsim.reports.style import ALARM, DEAD, INK, UPSTREAM
from restorsim.version import __version__

_FOLDER = Path(__file__).parent / "page"
_WORST_TRIALS = 10
_MOST_ROWS = 2000


def _page(template: str, charts: Sequence[Chart], diagram: Any = None, **values: Any) -> str:
    pages = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_FOLDER),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.filters |= {
        "kw": kw,
        "number": number,
        "percent": percent,
        "significant": significant,
        "mean": mean_with_margin,
        "curve": curve_name,
        "failure_name": failure_name,
        "why_it_waits": why_it_waits,
        "first_upper": first_upper,
        "duration": duration,
        "listed": listed,
        "severity_columns": severity_columns,
        "point": lambda entry: point_name(point_of(entry)),
    }
    data = {
        "charts": finite([asdict(chart) for chart in charts]),
        "diagram": diagram,
        "colours": {"alarm": ALARM, "dead": DEAD, "ink": INK, "upstream": UPSTREAM},
    }
    # No name from a user's file can end the script element that holds the data.
    text = json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    own = {
        path.name: Markup(path.read_text(encoding="utf-8"))
        for path in _FOLDER.iterdir()
        if path.suffix in (".css", ".js")
    }
    return pages.get_template(template).render(
        data=Markup(text),
        own=own,
        version_note=version_note(values["summary"]),
        charts=charts,
        most_rows=_MOST_ROWS,
        **values,
    )


def version_note(summary: Any) -> str:
    """Nothing if this release made the results, or if their own warnings already set them against it."""
    made_by = dict.fromkeys(one["restorsim"] for one in summary.get("versions_used") or [summary["versions"]])
    is_said = any(f"This is RestorSim {__version__}" in warning for warning in summary.get("warnings", ()))
    if is_said or set(made_by) == {__version__}:
        return ""
    return (
        f"These results were made by RestorSim {' and '.join(made_by)}, and are shown as they were written. The method "
        f"has changed between that and RestorSim {__version__}, which wrote this report. Run them again before you "
        "quote or compare them."
    )


def run_page(run: Run, network: Network, charts: Sequence[Chart]) -> str:
    return _page(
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


def _cause(run: Run) -> str:
    faults = int((run.events["event"] == "fault").sum())
    trips = len(trips_on_load(run))
    work = [one.element for one in planned_work(run)]
    causes = ["one fault" if faults == 1 else f"{faults} faults"] * bool(faults)
    causes += [f"planned work on {work[0]}" if len(work) == 1 else f"{len(work)} planned outages"] * bool(work)
    causes += ["a trip on load" if trips == 1 else f"{trips} trips on load"] * bool(trips)
    return first_upper(listed(causes))


def _outcome(run: Run) -> str:
    found = run.summary
    cause = _cause(run)
    outage = f"{cause} cut off {kw(found['interrupted_kw'])}, counted after isolation"
    verdict = first_upper(ac_verdict(run))
    if (run.events["event"] == "emergency_load_shed").any():
        verdict = f"Healthy load was cut off to end an emergency. {verdict}"
    effort = counted(found["switch_operations"], "switch operation")
    if not cause:
        return f"The run ended before any outage began, with {kw(found['unserved_kw'])} off. {verdict}."
    if planned_work(run) and not run.events["event"].isin(["fault", "overload_trip"]).any():
        return f"{cause} {_of_planned_work(run, effort)}. {verdict}."
    if found["restored_kw"] < -1e-6:
        return f"{outage}; {found['strategy']} left {kw(found['unserved_kw'])} off in the end. {verdict}."
    if not found["interrupted_kw"]:
        return f"{cause} left no load without supply after isolation. {verdict}."
    share = "all of it" if found["unserved_kw"] < 1e-6 else kw(found["restored_kw"])
    return f"{outage}; {found['strategy']} restored {share} with {effort}. {verdict}."


def _of_planned_work(run: Run, effort: str) -> str:
    found = run.summary
    outage = f"cut off {kw(found['interrupted_kw'])}" if found["interrupted_kw"] else "cut off no load"
    blinks = run.outages["load"][run.outages["cause"] == "transfer"].nunique()
    blinked = f"blinked {counted(blinks, 'load')}" if blinks else "moved load with no blink"
    moved = f" and {blinked}" * bool(found["transferred_kw"])
    left_off = f", and {kw(found['unserved_kw'])} is still off at the end" * (found["unserved_kw"] > 1e-6)
    return f"{outage}; {found['strategy']} made {effort}{moved}{left_off}"


def campaign_page(found: Compared, charts: Sequence[Chart], headline: Sequence[str], verdicts: Sequence[str]) -> str:
    """`verdicts` says for each sweep point which strategy did best."""
    return _page("campaign.html", charts, headline=headline, verdicts=verdicts, **campaign_values(found))


def study_page(found: Assessed, heat_map: dict[str, Any], charts: Sequence[Chart]) -> str:
    year = found.summary["annual"]
    cause = f"{significant(year['failures_per_year'])} failures a year"
    if any(DEFAULT_RATE in caveat for caveat in found.summary["caveats"]):
        cause = f"At OpenDSS's default rates, {cause}"
    headline = f"{cause} leave {year['energy_not_served_kwh']:,.0f} kWh unserved."
    if year["saifi"] is not None:
        effect = f"{year['saidi_minutes']:,.1f} minutes, in {significant(year['saifi'])} interruptions"
        headline = f"{cause} leave the average customer without supply for {effect}."
    if found.summary.get("only"):
        headline = f"Only some failures were run. {study_wording.passing_line(found.summary)}"
    return _page(
        "contingencies.html",
        charts,
        heat_map,
        summary=found.summary,
        headline=headline,
        annual_figures=study_wording.annual_figures(found.summary),
        words=study_wording,
        worst=list(found.worst.itertuples()),
        ties_line=study_wording.ties_line(found.contingencies, found.worst),
        automate=heat_map["automate"],
        limits=list(binding_limits(found.contingencies).itertuples()),
        first_rows=10,
        failed=list(found.failed.itertuples()),
    )


def investment_page(summary: Any, frontier: pd.DataFrame, plan_map: dict[str, Any], charts: Sequence[Chart]) -> str:
    saving_label, saving_spec = investment_wording.SAVINGS[summary["minimise"]]
    return _page(
        "investment.html",
        charts,
        plan_map,
        summary=summary,
        headline=investment_wording.answer(summary),
        saving_label=saving_label,
        saving_spec=saving_spec,
        chosen=[(investment_wording.project_name(entry), entry["cost"]) for entry in summary["chosen"]],
        places={one["number"]: one["place"] for one in reversed(plan_map["built"])},
        year=investment_wording.before_and_after(summary),
        frontier=list(frontier.itertuples()),
        method=investment_wording.method_line(summary),
    )
