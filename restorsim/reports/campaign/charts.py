"""The charts of a campaign, and among them those that set its strategies or its points side by side."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from restorsim.records.campaign_wording import entries_by_point, pairing_notes, point_names, sweep_pairs_of
from restorsim.records.wording import (
    failure_caveat,
    mean_with_margin,
    point_name,
    point_of,
)
from restorsim.reports.campaign.results import CampaignResults
from restorsim.reports.campaign.sweep_charts import along_each_key, only_at, recovery_sweeps
from restorsim.reports.charts import Chart, Series, Spread, cumulative, numbers, style_of
from restorsim.reports.style import COLOURS

_LOADINGS = {"peak_transformer_loading_pct": "transformer", "peak_feeder_loading_pct": "feeder"}
_MOST_PAIRS = 15
_MOST_SWEEP_PAIRS = 40


Labelled = Sequence[tuple[str, int]]
"""The variants that share a chart, each with its label there."""


def campaign_charts(campaign: CampaignResults) -> list[Chart]:
    """Those of the whole sweep come first."""
    entries = campaign.summary["strategies"]
    charts = [
        *recovery_sweeps(entries),
        *_sweep_differences(campaign),
        *_at_each_point(campaign),
        *along_each_key(campaign),
    ]
    drawn = [chart for chart in charts if chart.spreads or any(len(series.x) for series in chart.series)]
    return sorted(drawn, key=lambda chart: bool(chart.points))


def _at_each_point(campaign: CampaignResults) -> Iterator[Chart]:
    """The points of a lone strategy share their charts, as long as each can have its own colour."""
    by_point = entries_by_point(campaign.summary)
    names = point_names(campaign.summary)
    per_point = len(by_point[0])
    if per_point == 1 and 1 < len(names) <= len(COLOURS):
        yield from _side_by_side(campaign, [(name, variant) for variant, name in enumerate(names)], [])
        return
    differences = _differences_by_point(campaign.summary["differences"], per_point)
    for index, entries in enumerate(by_point):
        labelled = [(entry["strategy"], index * per_point + at) for at, entry in enumerate(entries)]
        for chart in _side_by_side(campaign, labelled, differences.get(index, [])):
            yield only_at(chart, [index + 1], names[index]) if len(names) > 1 else chart


def _differences_by_point(rows: Sequence[Any], per_point: int) -> dict[int, list[Any]]:
    """By position, since JSON writes a swept null and infinity alike. Every pair starts with the same figure."""
    by_point: dict[int, list[Any]] = {}
    pairs_per_point = per_point * (per_point - 1) // 2
    pair = -1
    for row in rows:
        pair += row["figure"] == rows[0]["figure"]
        by_point.setdefault(pair // pairs_per_point, []).append(row)
    return by_point


def _side_by_side(campaign: CampaignResults, labelled: Labelled, differences: Sequence[Any]) -> Iterator[Chart]:
    # Differences are paired, so they alone compare like with like where runs failed.
    caveat = failure_caveat([campaign.summary["strategies"][variant] for _, variant in labelled])
    yield from _distributions(campaign, labelled, caveat)
    yield from _differences(campaign, labelled, differences)
    yield _curves(campaign, labelled, caveat)
    yield from _spreads(campaign, labelled, caveat)


def _curves(campaign: CampaignResults, labelled: Labelled, caveat: str) -> Chart:
    series = []
    for index, (label, variant) in enumerate(labelled):
        rows = campaign.curves[campaign.curves["variant"] == variant]
        x, y, low, high = (numbers(rows[name]) for name in ("minutes", "mean_kw", "p25_kw", "p75_kw"))
        series.append(Series(label, x, y, low, high, shape="steps", **style_of(index)))
    note = f"Means, with the middle half of the trials shaded. {caveat}".rstrip()
    return Chart("curves", "Restoration curves", "Time (min)", "Load off (kW)", series, note=note)


def _distributions(campaign: CampaignResults, labelled: Labelled, caveat: str) -> Iterator[Chart]:
    for figure, (name, title, unit) in campaign.figures.items():
        series = [
            cumulative(label, campaign.runs_of(variant)[figure], index)
            for index, (label, variant) in enumerate(labelled)
        ]
        yield Chart(
            f"{name}-distribution",
            f"{title}: distribution",
            f"{title} ({unit})",
            "Trials at or under it (%)",
            series,
            note=caveat,
        )


def _differences(campaign: CampaignResults, labelled: Labelled, differences: Sequence[Any]) -> Iterator[Chart]:
    order = {label: index for index, (label, _) in enumerate(labelled)}
    for figure, (name, title, unit) in campaign.figures.items():
        rows = sorted((row for row in differences if row["figure"] == figure), key=lambda row: order[row["strategy"]])
        more = f" The last {_MOST_PAIRS} pairs; all are in differences.csv." * (len(rows) > _MOST_PAIRS)
        named = [(f"{row['strategy']} less {row['baseline']}", row) for row in rows[-_MOST_PAIRS:]]
        yield _paired_chart(f"{name}-differences", f"{title}: paired differences", unit, named, list(order), more)


def _sweep_differences(campaign: CampaignResults) -> Iterator[Chart]:
    pairs = sweep_pairs_of(campaign.summary)
    strategies = [entry["strategy"] for entry in entries_by_point(campaign.summary)[0]]
    more = f" The first {_MOST_SWEEP_PAIRS}; all are in the table." * (len(pairs) > _MOST_SWEEP_PAIRS)
    for figure, (name, title, unit) in campaign.figures.items():
        named = [
            (f"{pair.entry['strategy']}, " * (len(strategies) > 1) + point_name(point_of(pair.entry)), row)
            for pair in pairs[:_MOST_SWEEP_PAIRS]
            if (row := pair.figures.get(figure))
        ]
        title = f"{title}: paired differences from {point_names(campaign.summary)[0]}"
        note = " ".join([more, *pairing_notes(pairs)])
        yield _paired_chart(f"{name}-sweep-differences", title, unit, named, strategies, note)


def _paired_chart(
    name: str, title: str, unit: str, named_rows: Sequence[tuple[str, Any]], strategies: list[str], more: str
) -> Chart:
    spreads = [
        Spread(
            f"{label}: {mean_with_margin(row, '+')}",
            *_around(row, "ci95_low", "mean", "ci95_high"),
            style_of(strategies.index(row["strategy"]))["colour"],
        )
        for label, row in named_rows
        if not pd.isna(row["mean"])
    ]
    note = f"Means with 95 % intervals. One that misses the red line is unlikely to be chance.{more}"
    return Chart(name, title, f"Difference ({unit})", spreads=spreads, marks=[0], note=note)


def _around(statistics: Mapping[str, Any], low: str, middle: str, high: str) -> tuple[float, float, float]:
    """One trial has a mean and no interval."""
    ends = [statistics[middle] if pd.isna(statistics[name]) else statistics[name] for name in (low, high)]
    return ends[0], statistics[middle], ends[1]


def _spreads(campaign: CampaignResults, labelled: Labelled, caveat: str) -> Iterator[Chart]:
    entries = campaign.summary["strategies"]
    for figure, kind in _LOADINGS.items():
        spreads = [
            Spread(label, *_around(entries[variant][figure], "p5", "median", "p95"), style_of(index)["colour"])
            for index, (label, variant) in enumerate(labelled)
            if not pd.isna(entries[variant][figure]["median"])
        ]
        note = "Medians, with the 5th to 95th percentile of the trials. The red line is the rating or stated limit."
        note = f"{note} {caveat}".rstrip()
        yield Chart(
            f"{kind}-loading", f"Peak {kind} loading", "Loading (% of rating)", spreads=spreads, marks=[100], note=note
        )
