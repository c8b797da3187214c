"""The charts of a campaign that have a swept key along their x axis."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

from restorsim.network.data.elements import MINUTES_PER_HOUR
from restorsim.records.campaign_wording import entries_by_point
from restorsim.records.recovery import BACK_FIGURES
from restorsim.records.wording import (
    failure_caveat,
    point_name,
    point_of,
)
from restorsim.reports.campaign.results import CampaignResults
from restorsim.reports.charts import Chart, Series, numbers, style_of
from restorsim.reports.sweep_axis import other_keys, sweep_axis

_MOST_LINES = 15
_RISK = "controller.risk"


def only_at(chart: Chart, points: Sequence[int], where: str) -> Chart:
    """The chart of some points of a sweep. Its title names them, since a saved figure has no note."""
    suffix = "" if points[0] == 1 else f"-point-{points[0]}"
    return replace(chart, name=chart.name + suffix, title=f"{chart.title}, at {where}", points=points)


def along_each_key(campaign: CampaignResults) -> Iterator[Chart]:
    """Each swept key in turn, at each setting of the others."""
    by_point = entries_by_point(campaign.summary)
    for key in point_of(by_point[0][0]):
        points_by_others: dict[str, list[int]] = {}
        for number, entries in enumerate(by_point, 1):
            points_by_others.setdefault(point_name(other_keys(entries[0], key)), []).append(number)
        for others, points in points_by_others.items():
            along = [entry for number in points for entry in by_point[number - 1]]
            charts = [*_means_along(campaign, along, key), *([_risk_trade(along)] if key == _RISK else [])]
            for chart in charts:
                yield only_at(chart, points, others) if len(points_by_others) > 1 else chart


def _means_along(campaign: CampaignResults, along: list[Any], key: str) -> Iterator[Chart]:
    """The entries of `along` differ only in their strategy and in `key`."""
    labels = list(dict.fromkeys(entry["strategy"] for entry in along))
    order, x, names = sweep_axis([entry for entry in along if entry["strategy"] == labels[0]], key)
    for figure, (name, title, unit) in campaign.figures.items():
        series = []
        for index, label in enumerate(labels):
            own = [entry.get(figure) for entry in along if entry["strategy"] == label]
            series.append(_interval_series(label, x, [own[at] for at in order], index))
        note = f"Means with 95 % intervals. {failure_caveat(along)}".rstrip()
        yield Chart(f"{name}-by-{key}", f"{title} by {key}", key, f"{title} ({unit})", series, x_names=names, note=note)


def _risk_trade(along: list[Any]) -> Chart:
    """A null risk is each strategy's own default, which has no one place in the order, so it is left out."""
    stated = sorted((one for one in along if one["point"][_RISK] is not None), key=lambda one: one["point"][_RISK])
    series = []
    for index, label in enumerate(dict.fromkeys(entry["strategy"] for entry in along)):
        own = [entry for entry in stated if entry["strategy"] == label and entry["failed"] < entry["trials"]]
        x = numbers(100 * entry["with_controller_violations"]["mean"] for entry in own)
        y = numbers(entry["energy_not_served_kwh"]["mean"] for entry in own)
        series.append(Series(label, x, y, shape="points", **style_of(index)))
    risks = ", ".join(dict.fromkeys(point_of(entry)[_RISK] for entry in stated))
    note = f"Means, joined in order of risk: {risks}. Their intervals are in statistics.csv."
    return Chart(
        "risk-trade",
        "Energy lost against violations",
        "Trials with a violation that the controller caused (%)",
        "Energy not served (kWh)",
        series,
        note=f"{note} {failure_caveat(along)}".rstrip(),
    )


def recovery_sweeps(entries: list[Any]) -> Iterator[Chart]:
    """The time until customers are back, along a swept key of the storm or the crews."""
    for key in (key for key in point_of(entries[0]) if key.startswith(("storm", "crews"))):
        groups: dict[str, list[Any]] = {}
        has_several = len({entry["strategy"] for entry in entries}) > 1
        for entry in entries:
            others = point_name(other_keys(entry, key))
            groups.setdefault(", ".join(filter(None, (entry["strategy"] * has_several, others))), []).append(entry)
        lines = [(name, own, "minutes_to_90_pct") for name, own in groups.items()][:_MOST_LINES]
        if len(groups) == 1:
            lines = [(f"{pct} % back", entries, figure) for figure, pct in BACK_FIGURES.items()]
        order, x, names = sweep_axis(lines[0][1], key)
        series = [
            _interval_series(label, x, [own[at].get(figure) for at in order], index, 1 / MINUTES_PER_HOUR)
            for index, (label, own, figure) in enumerate(lines)
        ]
        title = f"Time until {'90 % of ' * (len(groups) > 1)}customers are back, by {key}"
        note = "Means with 95 % intervals. A point is left out if some trial never got that far."
        note += f" The first {_MOST_LINES} of {len(groups)} lines; the table has all." * (len(groups) > _MOST_LINES)
        yield Chart(f"back-by-{key}", title, key, "Time (h)", series, x_names=names, note=note)


def _interval_series(label: str, x: list[float], means: list[Any], index: int, scale: float = 1) -> Series:
    y, low, high = (
        [float("nan") if not one or one[part] is None else scale * one[part] for one in means]
        for part in ("mean", "ci95_low", "ci95_high")
    )
    return Series(label, x, y, low, high, shape="points", **style_of(index))
