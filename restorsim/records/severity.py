"""How bad a run was: which of its figures add up over many runs, and which have a worst."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from restorsim.records.tables import Row


class Extreme(NamedTuple):
    """A figure that many runs have a worst of."""

    figure: str
    is_worse_when_low: bool = False
    place: str = ""
    """The figure that says where it was."""

    def worst_run(self, runs: pd.DataFrame) -> pd.Series | None:
        """None if no run has a value, as where nothing is rated."""
        values = runs[self.figure].dropna().astype(float)
        if values.empty:
            return None
        return runs.loc[values.idxmin() if self.is_worse_when_low else values.idxmax()]


EXTREMES_BY_TOTAL = {
    "minutes_in_violation": (
        Extreme("worst_loading_pct", place="worst_element"),
        Extreme("lowest_voltage_pu", is_worse_when_low=True),
        Extreme("highest_voltage_pu"),
    ),
    "life_lost_hours": (Extreme("peak_hot_spot_c", place="hottest_transformer"),),
}
"""Each figure that adds up, and the extremes that a run has if it has that figure."""
HEAT_FIGURES = ("peak_hot_spot_c", "hottest_transformer", "life_lost_hours")


def known_totals(runs: pd.DataFrame) -> Iterator[str]:
    """Those that every run has. Earlier releases stored none, and the worst run may be among theirs."""
    return (total for total in EXTREMES_BY_TOTAL if len(runs) and total in runs and runs[total].notna().all())


def heat_figures(heat: Sequence[Row]) -> Mapping[str, Any]:
    """From the rows of heat.csv. Without a substation transformer, these have no value."""
    if not heat:
        return {"peak_hot_spot_c": None, "hottest_transformer": "", "life_lost_hours": None}
    hottest = max(heat, key=lambda row: row["peak_hot_spot_c"])
    return {
        "peak_hot_spot_c": hottest["peak_hot_spot_c"],
        "hottest_transformer": hottest["element"],
        "life_lost_hours": sum(row["life_lost_hours"] for row in heat),
    }
