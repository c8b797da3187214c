"""Figures as the terminal, the reports and a notebook show them."""

from __future__ import annotations

from collections.abc import Mapping
from html import escape
from typing import Any

import pandas as pd


def kw(value: float) -> str:
    return f"{value + 0:,.1f}".removesuffix(".0") + " kW"


def percent(share: float | None) -> str:
    return "-" if share is None or pd.isna(share) else f"{100 * share:.1f} %"


def mean_with_margin(found: Mapping[str, Any], sign: str = "") -> str:
    """A mean, and half the width of its 95 % interval if it has one."""
    if pd.isna(found["mean"]):
        return "-"
    margin = "" if pd.isna(found.get("ci95_high")) else f" ± {found['ci95_high'] - found['mean']:.1f}"
    return f"{found['mean']:{sign}.1f}{margin}"


def notebook_tables(tables: Mapping[str, pd.DataFrame]) -> str:
    return "".join(
        f"<p><b>{escape(title)}</b></p>{table.to_html(index=False, max_rows=40, na_rep='')}"
        for title, table in tables.items()
        if len(table)
    )


def as_table(summary: Mapping[str, Any]) -> pd.DataFrame:
    """The single values of a summary."""
    rows = [(name, value) for name, value in summary.items() if not isinstance(value, dict | list)]
    return pd.DataFrame(rows, columns=["figure", "value"])
