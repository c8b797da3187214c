"""The page of a contingency study."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from restorsim.network.data.elements import MINUTES_PER_HOUR
from restorsim.plant.failure_notes import DEFAULT_RATE
from restorsim.records import study_wording
from restorsim.records.wording import (
    significant,
)
from restorsim.reports.charts import Chart
from restorsim.reports.contingencies.results import StudyResults
from restorsim.reports.html_page import render_page


def study_page(study: StudyResults, heat_map: dict[str, Any], charts: Sequence[Chart]) -> str:
    return render_page(
        "contingencies.html",
        charts,
        heat_map,
        summary=study.summary,
        headline=_headline(study.summary),
        annual_figures=study_wording.annual_figures(study.summary),
        words=study_wording,
        worst=list(study.worst.itertuples()),
        ties_line=study_wording.ties_line(study.contingencies, study.worst),
        automate=heat_map["automate"],
        limits=list(_binding_limits(study.contingencies).itertuples()),
        first_rows=10,
        failed=list(study.failed.itertuples()),
    )


def _headline(summary: Mapping[str, Any]) -> str:
    if summary.get("only"):
        return f"Only some failures were run. {study_wording.passing_line(summary)}"
    year = summary["annual"]
    cause = f"{significant(year['failures_per_year'])} failures a year"
    if any(DEFAULT_RATE in caveat for caveat in summary["caveats"]):
        cause = f"At OpenDSS's default rates, {cause}"
    if year["saifi"] is None:
        return f"{cause} leave {year['energy_not_served_kwh']:,.0f} kWh unserved."
    effect = f"{year['saidi_minutes']:,.1f} minutes, in {significant(year['saifi'])} interruptions"
    return f"{cause} leave the average customer without supply for {effect}."


def _binding_limits(contingencies: pd.DataFrame) -> pd.DataFrame:
    """Each limit that keeps load waiting for a repair: in how many runs, and the kWh a year that wait for it."""
    rows = contingencies[contingencies["binding_limit"] != ""]
    rows = rows.assign(kwh=rows["failures_per_year"] * rows["limited_kw"] * rows["repair_minutes"] / MINUTES_PER_HOUR)
    limits = rows.groupby("binding_limit").agg(runs=("kwh", "size"), most_kw=("limited_kw", "max"), kwh=("kwh", "sum"))
    return limits.sort_values("kwh", ascending=False, kind="stable")
