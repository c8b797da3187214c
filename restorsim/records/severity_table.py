"""How bad the runs of a campaign or a study were, as the terminal and the reports tabulate it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd

from restorsim.records.wording import number


class Column(NamedTuple):
    figure: str
    label: str
    short_label: str
    """For the terminal."""
    spec: str

    def cell(self, figures: Mapping[str, Any]) -> str:
        return number(_value(figures, self.figure), self.spec) or "-"


_COLUMNS = (
    Column("minutes_in_violation", "In violation (min)", "min in violation", ",.1f"),
    Column("worst_loading_pct", "Worst loading (%)", "worst loading %", ",.1f"),
    Column("worst_element", "On", "on", ""),
    Column("lowest_voltage_pu", "Lowest voltage (pu)", "lowest pu", ".3f"),
    Column("highest_voltage_pu", "Highest voltage (pu)", "highest pu", ".3f"),
    Column("peak_hot_spot_c", "Hot spot (°C)", "hot spot C", ",.0f"),
    Column("life_lost_hours", "Transformer life lost (h)", "life lost h", ",.2f"),
)


def severity_columns(rows: Sequence[Mapping[str, Any]]) -> list[Column]:
    """Each row is a strategy of a campaign's summary, or a study's year. A figure that none has gets no column."""
    return [column for column in _COLUMNS if any(_has_value(_value(row, column.figure)) for row in rows)]


def _value(figures: Mapping[str, Any], name: str) -> Any:
    """Of a campaign's statistics, an extreme's worst and a total's mean."""
    found = figures.get(name)
    return found.get("worst", found.get("mean")) if isinstance(found, dict) else found


def _has_value(figure: Any) -> bool:
    return pd.notna(figure) and figure != ""
