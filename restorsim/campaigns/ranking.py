"""Which strategy left the least energy unserved, judged only on trials that they all finished."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from restorsim.campaigns.statistics import is_in_every_run, mean_with_interval
from restorsim.errors import counted
from restorsim.records.metrics import ENERGY, WEIGHTED_ENERGY
from restorsim.records.wording import listed, mean_with_margin

_WORDS = {ENERGY: "energy not served", WEIGHTED_ENERGY: "priority-weighted energy not served"}
_UNWEIGHTED = (
    "Priorities are not counted, since some runs are from a release that stored no weighted energy. "
    "To count them, choose another --out."
)
_DIGITS_SHOWN = 1


@dataclass(frozen=True, eq=False)
class _Point:
    """One point of a sweep."""

    entries: Sequence[Mapping[str, Any]]
    """Its part of the summary's `strategies`."""
    runs: pd.DataFrame
    """Those that finished, each with the label of its `strategy`."""

    @property
    def trials(self) -> int:
        return int(self.entries[0]["trials"])

    @property
    def has_priorities(self) -> bool:
        return bool(self.entries[0].get("has_priorities"))

    def runs_of(self, label: str) -> pd.DataFrame:
        return self.runs[self.runs["strategy"] == label]


def _points(strategies: Sequence[Mapping[str, Any]], trials: pd.DataFrame) -> Iterator[_Point]:
    finished = trials[trials["status"] == "ok"]
    finished = finished.assign(strategy=[strategies[variant]["strategy"] for variant in finished["variant"]])
    per_point = len({entry["strategy"] for entry in strategies})
    for first in range(0, len(strategies), per_point):
        variants = range(first, first + per_point)
        yield _Point([strategies[variant] for variant in variants], finished[finished["variant"].isin(variants)])


def rank(strategies: Sequence[Mapping[str, Any]], trials: pd.DataFrame) -> list[dict[str, Any]]:
    """One ranking for each sweep point. The column `variant` of `trials` is a position in `strategies`."""
    rankings = []
    for point in _points(strategies, trials):
        figure = WEIGHTED_ENERGY if point.has_priorities and is_in_every_run(WEIGHTED_ENERGY, point.runs) else ENERGY
        labels = [entry["strategy"] for entry in point.entries]
        energy_kwh = point.runs.pivot(index="trial", columns="strategy", values=figure).reindex(columns=labels)
        ranking = {"point": point.entries[0]["point"], "figure": figure, **_rank_one_point(energy_kwh)}
        verdict = "No trial finished." if point.runs.empty else _verdict(ranking, point.trials)
        for leader, count in _violations_by_leader(point, ranking).items():
            finished = counted(len(point.runs_of(leader)), "trial")
            verdict += f" {leader} caused a violation in {count:,} of its {finished}."
        if _leaves_out_priorities(point, ranking):
            verdict += f" {_UNWEIGHTED}"
        rankings.append(ranking | {"verdict": verdict})
    return rankings


def _violations_by_leader(point: _Point, ranking: Mapping[str, Any]) -> dict[str, int]:
    """For each leader that caused any, in how many trials.

    The plant serves load that is past a limit, so a lead in energy may have been bought with violations.
    """
    counts = {leader: int((point.runs_of(leader)["controller_violations"] > 0).sum()) for leader in ranking["leaders"]}
    return {leader: count for leader, count in counts.items() if count}


def _leaves_out_priorities(point: _Point, ranking: Mapping[str, Any]) -> bool:
    return point.has_priorities and ranking["figure"] == ENERGY and bool(ranking["order"])


def sweep_verdict(
    rankings: Sequence[Mapping[str, Any]],
    strategies: Sequence[Mapping[str, Any]],
    trials: pd.DataFrame,
    names: Sequence[str],
) -> list[str]:
    """In sentences, who led at how many points of a sweep, the range of the lowest mean, and what qualifies that.

    `rankings` are what `rank` made of `strategies` and `trials`, and `names` are those of the points.
    """
    ranked = {number: ranking for number, ranking in enumerate(rankings) if ranking["order"]}
    if not ranked:
        return [f"No strategy can be ranked at any of the {len(names)} points, for want of finished trials."]
    points = list(_points(strategies, trials))
    energy = _WORDS[WEIGHTED_ENERGY if any(one["figure"] == WEIGHTED_ENERGY for one in rankings) else ENERGY]
    span = _span([(ranking["order"][0], names[number]) for number, ranking in ranked.items()])
    over = f"Over {counted(points[0].trials, 'trial')} at each of {len(points)} points"
    labels = {entry["strategy"] for ranking in ranked.values() for entry in ranking["order"]}
    if len(labels) == 1:
        sentences = [f"{over}, {labels.pop()} had a mean {energy} {span}."]
    else:
        sentences = [f"{over}, {_leads(list(ranked.values()), len(points), energy)}.", f"The best had a mean {span}."]
    return [*sentences, *_sweep_caveats(rankings, points)]


def _sweep_caveats(rankings: Sequence[Mapping[str, Any]], points: Sequence[_Point]) -> list[str]:
    judged = list(zip(points, rankings, strict=True))
    sentences = []
    if by_chance := sum(bool(ranking["within_chance"]) for ranking in rankings):
        sentences.append(f"At {_some_points(by_chance, len(points))}, the lead over some other is within chance.")
    if with_failures := sum(one["trials"] < point.trials or bool(one["never_finished"]) for point, one in judged):
        sentences.append(
            f"At {_some_points(with_failures, len(points))}, runs failed, and the ranking leaves them out."
        )
    if any(_leaves_out_priorities(point, ranking) for point, ranking in judged):
        sentences.append(_UNWEIGHTED)
    if with_violations := sum(bool(_violations_by_leader(point, ranking)) for point, ranking in judged):
        entries = points[0].entries
        who = "a leader" if len(entries) > 1 else entries[0]["strategy"]
        sentences.append(f"At {_some_points(with_violations, len(points))}, {who} caused violations.")
    return sentences


def _some_points(count: int, points: int) -> str:
    return "every point" if count == points else counted(count, "point")


def _span(means: Sequence[tuple[Mapping[str, Any], str]]) -> str:
    """The lowest and the highest of these means, each with the name of its point."""
    low, low_point = min(means, key=lambda one: one[0]["mean"])
    high, high_point = max(means, key=lambda one: one[0]["mean"])
    if len(means) == 1:
        return f"of {mean_with_margin(low)} kWh ({low_point})"
    if round(low["mean"], _DIGITS_SHOWN) == round(high["mean"], _DIGITS_SHOWN):
        return f"of {low['mean']:.1f} kWh throughout"
    return f"from {mean_with_margin(low)} kWh ({low_point}) to {mean_with_margin(high)} kWh ({high_point})"


def _leads(rankings: Sequence[Mapping[str, Any]], points: int, energy: str) -> str:
    (leaders, count), *others = Counter(tuple(ranking["leaders"]) for ranking in rankings).most_common()
    verb = "tied for" if len(leaders) > 1 else "had"
    where = _some_points(count, points)
    rest = [f"{listed(labels)}{' tied' * (len(labels) > 1)} at {count}" for labels, count in others]
    return "; ".join([f"{listed(leaders)} {verb} the lowest mean {energy} at {where}", *rest])


def _rank_one_point(energy_kwh: pd.DataFrame) -> dict[str, Any]:
    """`energy_kwh` has a row for each trial and a column for each strategy, and is NaN where a run failed."""
    # A strategy that fails on the hard trials would win on its own mean, so those trials are left out for all.
    shared = energy_kwh.dropna(axis="columns", how="all").dropna().astype(float)
    ranked = sorted(shared, key=lambda label: shared[label].mean()) if len(shared) else []
    order = [{"strategy": label, **mean_with_interval(shared[label].to_numpy())} for label in ranked]
    shown = {entry["strategy"]: round(entry["mean"], _DIGITS_SHOWN) for entry in order}
    leaders = [label for label in shared if ranked and shown[label] == shown[ranked[0]]]
    return {
        "trials": len(shared) if ranked else 0,
        "order": order,
        "leaders": leaders,
        "within_chance": [
            label
            for label in ranked
            if label not in leaders and any(_may_be_chance(shared[label] - shared[leader]) for leader in leaders)
        ],
        "never_finished": [label for label in energy_kwh if label not in shared],
    }


def _may_be_chance(lead_kwh: pd.Series) -> bool:
    lowest_kwh = mean_with_interval(lead_kwh.to_numpy())["ci95_low"]
    return math.isnan(lowest_kwh) or lowest_kwh <= 0


def _verdict(found: Mapping[str, Any], trials: int) -> str:
    order = found["order"]
    leaders = found["leaders"]
    never_finished = found["never_finished"]
    if not order:
        return "No trial was finished by every strategy, so none is ranked."
    over = f"Over {counted(trials, 'trial')}"
    if found["trials"] < trials:
        who = "it" if len(order) == 1 else "every ranked strategy" if never_finished else "every strategy"
        over = f"Over the {found['trials']:,} of {trials:,} trials that {who} finished"
    least = f"{mean_with_margin(order[0])} kWh"
    energy = _WORDS[found["figure"]]
    if len(order) == 1:
        sentences = [f"{over}, {leaders[0]} had a mean {energy} of {least}."]
    else:
        verb = "tied for" if len(leaders) > 1 else "had"
        sentences = [f"{over}, {listed(leaders)} {verb} the lowest mean {energy}: {least}."]
    if found["within_chance"] and found["trials"] == 1:
        sentences.append("With one trial, any lead is within chance.")
    elif found["within_chance"]:
        sentences.append(f"The lead over {listed(found['within_chance'])} is within chance.")
    if never_finished:
        sentences.append(f"{listed(never_finished)} finished no trial and cannot be ranked.")
    return " ".join(sentences)
