"""How deep an outage was, how fast its customers came back, and what its crews did."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Mapping
from itertools import accumulate
from typing import Any

BACK_FIGURES = {f"minutes_to_{pct}_pct": pct for pct in (50, 90, 100)}
RECOVERY_FIGURES = ("peak_customers_off", "peak_unserved_kw", *BACK_FIGURES)
CREW_FIGURES = ("crew_travel_minutes", "crew_work_minutes", "crews")


def off_over_time(
    outages: Iterable[Mapping[str, Any]], size: str, *, with_transfers: bool = False
) -> tuple[list[float], list[float]]:
    """Each moment at which the `customers` or `kw` without supply change, and their sum from then on.

    Breaks that take no time are left out, and so are transfers unless they are asked for.
    """
    changes: dict[float, float] = defaultdict(float, {0.0: 0.0})
    for row in (row for row in outages if with_transfers or row["cause"] != "transfer"):
        changes[row["from_minutes"]] += row[size]
        changes[row["to_minutes"]] -= row[size] * bool(row["restored"])
    minutes = sorted(changes)
    return minutes, [round(total, 6) + 0 for total in accumulate(map(changes.__getitem__, minutes))]


def recovery_figures(outages: list[dict[str, Any]]) -> dict[str, float | None]:
    """A share is back, for good, once no more than the rest of the most that were ever off at once are off."""
    minutes, customers = off_over_time(outages, "customers")
    found: dict[str, float | None] = {
        "peak_customers_off": max(customers),
        "peak_unserved_kw": max(off_over_time(outages, "kw")[1]),
    }
    for figure, pct in BACK_FIGURES.items():
        most_off = max(customers) * (100 - pct) / 100 + 1e-6
        after = max((at + 1 for at, off in enumerate(customers) if off > most_off), default=0)
        found[figure] = minutes[after] if after < len(minutes) else None
    return found


def crew_figures(jobs: list[dict[str, Any]], count: int, end_minutes: float) -> dict[str, Any]:
    """A job that is not finished counts until the run's end. Without crews, these have no value."""
    crews: list[dict[str, float]] = [
        {"crew": at + 1, "repairs": 0, "travel_minutes": 0, "work_minutes": 0} for at in range(count)
    ]
    for job in jobs:
        arrived, done = (min(end_minutes, job[name]) for name in ("arrived_minutes", "done_minutes"))  # NaN loses.
        own = crews[job["crew"] - 1]
        own["repairs"] += done == job["done_minutes"]
        own["travel_minutes"] = round(own["travel_minutes"] + arrived - job["left_minutes"], 6)
        own["work_minutes"] = round(own["work_minutes"] + done - arrived, 6)
    totals = {f"crew_{part}": round(sum(one[part] for one in crews), 6) for part in ("travel_minutes", "work_minutes")}
    return totals | {"crews": crews} if count else dict.fromkeys(CREW_FIGURES)
