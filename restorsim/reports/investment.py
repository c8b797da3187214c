"""The map, the curve and the page of an investment study."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from restorsim.network.topology.network import Network
from restorsim.records import investment_wording
from restorsim.reports.charts import Chart, Series, numbers
from restorsim.reports.feeder_map import FeederMap
from restorsim.reports.html_page import render_page
from restorsim.reports.style import COLOURS


def plan_map(summary: Mapping[str, Any], network: Network) -> dict[str, Any]:
    """The chosen network's shapes, and where each thing to build is, by its number in the table."""
    shapes = FeederMap(network, network.protection_blocks)
    built = [
        {
            "number": number,
            "name": investment_wording.project_name(entry),
            "element": entry["element"],
            "place": place,
            "at": at,
        }
        for number, entry in enumerate(summary["chosen"], start=1)
        for place in entry["in_model"]
        if (at := shapes.place_of(place))
    ]
    return shapes.data() | {"built": built, "colour": COLOURS[0]}


def frontier_chart(summary: Mapping[str, Any], frontier: pd.DataFrame) -> Chart:
    spent = numbers(frontier["cost"])
    series = [
        Series("Closed loop", spent, numbers(frontier["saving"]), shape="points"),
        Series("Estimate", spent, numbers(frontier["estimated_saving"]), colour=COLOURS[1], shape="dots"),
    ]
    if summary["minimise"] == "cost":
        series.append(Series("Yearly cost", spent, numbers(frontier["yearly_cost"]), colour=COLOURS[2], dash="dashed"))
    note = "Each point is the best plan found for that money. A larger plan need not include a smaller one."
    return Chart(
        "frontier",
        "Saving against spending",
        "Capital cost",
        investment_wording.SAVINGS[summary["minimise"]][0],
        series,
        note=note,
    )


def investment_page(summary: Any, frontier: pd.DataFrame, plan_map: dict[str, Any], charts: Sequence[Chart]) -> str:
    saving_label, saving_spec = investment_wording.SAVINGS[summary["minimise"]]
    return render_page(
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
