"""The table of how bad the runs of a campaign or a study were."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from restorsim.cli.layout import table
from restorsim.records.wording import number

_COLUMNS = {
    "minutes_in_violation": ("min in violation", ",.1f"),
    "worst_loading_pct": ("worst loading %", ",.1f"),
    "worst_element": ("on", ""),
    "lowest_voltage_pu": ("lowest pu", ".3f"),
    "peak_hot_spot_c": ("hot spot C", ",.0f"),
    "life_lost_hours": ("life lost h", ",.2f"),
}


def severity_table(title: str, named_figures: Sequence[tuple[str, Mapping[str, Any]]]) -> list[str]:
    """After an empty line. A figure that no row has gets no column."""
    shown = [name for name in _COLUMNS if any(_has_value(figures.get(name)) for _, figures in named_figures)]
    if not shown:
        return []
    rows = [[title, *(_COLUMNS[name][0] for name in shown)]]
    for label, figures in named_figures:
        rows.append([label, *(number(figures.get(name), _COLUMNS[name][1]) or "-" for name in shown)])
    return ["", *table(rows)]


def _has_value(figure: Any) -> bool:
    return pd.notna(figure) and figure != ""
