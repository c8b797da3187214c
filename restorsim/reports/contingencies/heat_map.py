"""The map of a contingency study: each block coloured by its figures, and the failures that cost most."""

from __future__ import annotations

from typing import Any

import numpy as np

from restorsim.network.data.elements import Floats
from restorsim.network.topology.network import Network
from restorsim.records.study_wording import ranks, tied_beyond
from restorsim.records.wording import significant
from restorsim.reports.contingencies.results import StudyResults
from restorsim.reports.feeder_map import FeederMap
from restorsim.reports.style import HEAT


def heat_map(study: StudyResults, network: Network) -> dict[str, Any]:
    """The feeder's shapes, and for each way to colour it, each block's value and colour."""
    blocks = network.protection_blocks
    points = study.load_points
    rates, weighted_kw = np.zeros((2, blocks.count))
    for row in study.contingencies.query("status == 'ok'").itertuples():
        out = list(blocks.behind_devices(row.element))
        rates[out] += row.failures_per_year
        weighted_kw[out] += row.failures_per_year * row.waiting_kw
    waiting_kw = weighted_kw / np.where(rates, rates, np.nan)
    minutes = points["outage_minutes_per_year"].groupby(blocks.of_load).max().reindex(range(blocks.count))
    lacks_runs = study.summary["annual"]["failures_per_year_left_out"] > 0
    unfailing = "Does not fail, or has no finished run" if lacks_runs else "Does not fail"
    layers = [
        _layer("minutes-map", "Minutes lost", "min a year", minutes.to_numpy(), "No load"),
        _layer("waiting-map", "What cannot be restored", "kW wait for a repair here", waiting_kw, unfailing),
    ]
    shapes = FeederMap(network, blocks)
    switches = (_first_pole(one["switch"], network) for one in study.summary["automation"])
    automate = [{"name": name, "at": shapes.place_of(name)} for name in switches]
    return shapes.data() | {"layers": layers, "automate": automate} | _costliest(study, shapes)


def _first_pole(poles: str, network: Network) -> str:
    """Spaces part the poles of a switch, and can be in their names too."""
    words = poles.split(" ")
    return next(name for count in range(len(words)) if (name := " ".join(words[: count + 1])) in network.branch)


def _costliest(study: StudyResults, shapes: FeederMap) -> dict[str, Any]:
    """The failures to mark, and their label in the legend. One that costs nothing is not marked."""
    costly = study.worst.query("customer_minutes_per_year > 0 or energy_kwh_per_year > 0")
    places = ranks(study.contingencies)
    worst = [
        {"name": row.element, "rank": int(places[row.Index]), "at": shapes.place_of(row.element)}
        for row in costly.itertuples()
    ]
    tied = len(tied_beyond(study.contingencies, costly))
    return {"worst": worst, "worst_label": "Costliest failures" + f" ({tied:,} more tie with the last)" * bool(tied)}


def _layer(name: str, title: str, unit: str, values: Floats, without: str) -> dict[str, Any]:
    rounded = [None if np.isnan(value) else round(value, 1) for value in values.tolist()]
    # Values that the legend would write alike must have one colour.
    shown = [None if value is None else float(significant(value).replace(",", "")) for value in rounded]
    groups = colour_groups([value for value in shown if value is not None])
    shades = [HEAT[round(at)] for at in np.linspace(0, len(HEAT) - 1, len(groups))]
    colour_of = {value: shade for group, shade in zip(groups, shades, strict=True) for value in group}
    return {
        "name": name,
        "title": title,
        "unit": unit,
        "without": without,
        "values": rounded,
        "colours": [None if value is None else colour_of[value] for value in shown],
        "key": [
            [" to ".join(dict.fromkeys(map(significant, (group[0], group[-1])))), shade]
            for group, shade in zip(groups, shades, strict=True)
        ],
    }


def colour_groups(values: list[float]) -> list[list[float]]:
    """The distinct values, from the least, in one group for each colour.

    They are parted at their natural breaks on a logarithmic scale. So values that are alike share a colour, and one
    that dwarfs the rest takes only its own. Zero has a colour too, since nothing lost is another answer than a little.
    """
    nothing = [[0.0]] if 0 in values else []
    positive = np.unique([value for value in values if value > 0])
    logs = np.log(positive)
    breaks: list[int] = []

    def scatter_with(another: int) -> float:
        return sum(len(group) * group.var() for group in np.split(logs, sorted([*breaks, another])))

    for _ in range(min(len(HEAT) - len(nothing), len(positive)) - 1):
        breaks.append(min((at for at in range(1, len(positive)) if at not in breaks), key=scatter_with))
    return [*nothing, *(group.tolist() for group in np.split(positive, sorted(breaks)) if len(group))]
