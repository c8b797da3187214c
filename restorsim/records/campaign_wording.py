"""A campaign's comparison as the terminal and the report both show it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from restorsim.errors import counted
from restorsim.network.data.elements import MINUTES_PER_HOUR
from restorsim.records.wording import listed, mean_with_margin, percent, point_name, point_of

_MOST_NAMED = 4


def entries_by_point(summary: Mapping[str, Any]) -> list[Sequence[Any]]:
    """The summary's `strategies`, in one list for each point of the sweep."""
    entries = summary["strategies"]
    per_point = len({entry["strategy"] for entry in entries})
    return [entries[first : first + per_point] for first in range(0, len(entries), per_point)]


def point_names(summary: Mapping[str, Any]) -> list[str]:
    return [point_name(point_of(entries[0])) for entries in entries_by_point(summary)]


def violation_shares(runs: pd.DataFrame) -> tuple[str, str]:
    """The shares of finished runs with a violation that the controller did not cause, and with one that it did."""
    done = runs[runs["status"] == "ok"]
    by_faults = done["violations"] > done["controller_violations"]
    by_controller = done["controller_violations"] > 0
    return percent(by_faults.mean()), percent(by_controller.mean())


def time_back(entry: Mapping[str, Any], runs: pd.DataFrame, figure: str, unit: str = "min") -> str:
    """The mean time until a share of customers is back, or else in how many of the entry's runs it never was."""
    if figure in entry:
        return mean_with_margin(in_time_unit(entry[figure], unit))
    done = runs[runs["status"] == "ok"]
    # Earlier releases stored no recovery, and there a missing time does not mean that it never came.
    is_recorded = len(done) > 0 and "peak_customers_off" in done and done["peak_customers_off"].notna().all()
    return f"never in {done[figure].isna().sum():,} of {len(done):,}" if is_recorded else "-"


def in_time_unit(minutes: Mapping[str, Any] | None, unit: str) -> dict[str, float] | None:
    """A mean in minutes and its interval, in `min` or `h`."""
    if minutes is None:
        return None
    per_unit = MINUTES_PER_HOUR if unit == "h" else 1
    parts = ("mean", "ci95_low", "ci95_high")
    return {part: float("nan") if minutes[part] is None else minutes[part] / per_unit for part in parts}


@dataclass(frozen=True)
class SweepPair:
    """One strategy at one point of a sweep, less the same strategy at the first point."""

    entry: Mapping[str, Any]
    figures: dict[str, Mapping[str, Any]]

    @property
    def pairing(self) -> Mapping[str, Any]:
        """A row that covers every trial which both finished."""
        return next(iter(self.figures.values()))

    @property
    def paired_by(self) -> str:
        return {"faults": "same faults", "seed": "seed only", "trial": "trial number only"}[self.pairing["paired_by"]]


def sweep_pairs_of(summary: Mapping[str, Any]) -> list[SweepPair]:
    """None for a folder from a release that did not pair the points."""
    entries = {
        (number, entry["strategy"]): entry
        for number, at_point in enumerate(entries_by_point(summary), 1)
        for entry in at_point
    }
    pairs: dict[tuple[int, str], SweepPair] = {}
    for row in summary.get("sweep_differences", ()):
        place = row["point"], row["strategy"]
        pairs.setdefault(place, SweepPair(entries[place], {})).figures[row["figure"]] = row
    return list(pairs.values())


def pairing_notes(pairs: Sequence[SweepPair]) -> list[str]:
    """What the points share with the first, in a sentence for each kind of pairing."""

    def where(paired_by: str) -> str:
        own = (pair for pair in pairs if pair.pairing["paired_by"] == paired_by)
        names = list(dict.fromkeys(point_name(point_of(pair.entry)) for pair in own))
        if len(names) > _MOST_NAMED:
            return counted(len(names), "point")
        return listed([f"({name})" if "," in name and len(names) > 1 else name for name in names])

    notes = []
    if points := where("seed"):
        notes.append(
            f"At {points} the sweep changes the faults or their times, so the pairing is by seed only: "
            "the same random numbers, but not the same faults."
        )
    if points := where("trial"):
        notes.append(f"At {points} the seed differs, so a pair shares only its trial number.")
    if notes:
        return [*notes, "The intervals still hold, but such pairing may narrow them less."]
    return ["Both runs of every pair met the same faults."] if pairs else []
