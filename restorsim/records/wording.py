"""Figures as the terminal, the reports and a notebook show them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from restorsim.errors import counted
from restorsim.network.data.elements import MINUTES_PER_HOUR
from restorsim.records.metrics import ENERGY, TRUE_ENERGY, WEIGHTED_ENERGY
from restorsim.records.recovery import BACK_FIGURES
from restorsim.scenario.campaign import CASE
from restorsim.scenario.document import as_yaml

ANNUAL_FIGURES = {
    "saifi": ("SAIFI", ".4f"),
    "saidi_minutes": ("SAIDI (min)", ",.2f"),
    "caidi_minutes": ("CAIDI (min)", ",.1f"),
    "maifi": ("MAIFI_E", ".3f"),
    "asai": ("ASAI", ".6f"),
    "energy_not_served_kwh": ("Not served (kWh)", ",.0f"),
}
"""The label and format of each of a year's figures."""


def failure_name(row: Any) -> str:
    """For a row of contingencies.csv. Release 0.2 wrote no `temporary` column."""
    return f"{row.element} (temporary)" if getattr(row, "temporary", False) else str(row.element)


def why_it_waits(row: Any) -> str:
    """For a row of contingencies.csv."""
    other_kw = row.waiting_kw - row.faulted_kw - row.no_route_kw - row.limited_kw
    parts = {
        "in the faulted section": row.faulted_kw,
        "with no other route": row.no_route_kw,
        f"for {row.binding_limit}": row.limited_kw,
        "left off by the strategy": other_kw,
    }
    return ", ".join(f"{size:,.0f} kW {why}" for why, size in parts.items() if size >= 0.5)


def curve_name(fragility: Any) -> str:
    return without_quotes(as_yaml(fragility))


def storm_lines(summary: Mapping[str, Any], scenario: Mapping[str, Any]) -> Iterator[str]:
    """A run's storm, its recovery and its crews; nothing if it has neither storm nor crews."""
    storm = scenario.get("storm")
    crews = scenario.get("crews")
    if storm:
        yield f"Wind of {summary['wind_m_s']:.3g} m/s, with the fragility curve {curve_name(storm['fragility'])}."
    if (storm or crews) and summary["peak_customers_off"]:
        times = {pct: summary[figure] for figure, pct in BACK_FIGURES.items()}
        back = [f"{pct} % {'never' if at is None else f'after {at / 60:.1f} h'}" for pct, at in times.items()]
        customers = counted(round(summary["peak_customers_off"]), "customer was", "customers were")
        yield f"At worst {customers} off. Back: {', '.join(back)}."
    if crews:
        travel, work = (summary[f"crew_{part}_minutes"] / 60 for part in ("travel", "work"))
        who = f"{counted(crews['count'], 'crew')}, sent by {crews['dispatch']},"
        yield f"In all, {who} travelled {travel:.1f} h and worked {work:.1f} h."


def deepest_outage_line(summary: Mapping[str, Any]) -> str:
    """Nothing where the most that was off at once is the load that the faults left off after their isolation."""
    peak_kw = summary.get("peak_unserved_kw", summary["interrupted_kw"])
    if kw(peak_kw) == kw(summary["interrupted_kw"]):
        return ""
    return f"At worst {kw(peak_kw)} was off at once, counting the time before isolation and any load that was shed."


def other_energies(summary: Mapping[str, Any]) -> dict[str, str]:
    """Each other measure of a run's energy not served that differs from the plain one, by what sets it apart."""
    plain = f"{summary[ENERGY]:,.1f} kWh"
    figures = {"weighted by priority": WEIGHTED_ENERGY, "at the true demand": TRUE_ENERGY}
    shown = {words: f"{summary[figure]:,.1f} kWh" for words, figure in figures.items() if figure in summary}
    return {words: size for words, size in shown.items() if size != plain}


def is_ranked_by_priority(summary: Mapping[str, Any]) -> bool:
    """Whether a campaign is, at any point of its sweep."""
    return any(ranking["figure"] == WEIGHTED_ENERGY for ranking in summary.get("ranking", ()))


def heat_line(summary: Mapping[str, Any]) -> str:
    """Nothing without a substation transformer. It spells the degrees out, since not every terminal has the sign."""
    if not summary.get("hottest_transformer"):
        return ""
    hottest = f"{summary['hottest_transformer']}, with a hot spot of {summary['peak_hot_spot_c']:,.0f} degrees C"
    return f"Hottest: {hottest}. Transformer life lost in all: {summary['life_lost_hours']:,.2f} h."


def duration(minutes: float) -> str:
    """In minutes up to two hours, and in hours from there."""
    if minutes < 2 * MINUTES_PER_HOUR:
        size = significant(minutes)
        return "1 minute" if size == "1" else f"{size} minutes"
    return f"{significant(minutes / MINUTES_PER_HOUR)} hours"


def kw(value: float) -> str:
    return f"{value + 0:,.1f}".removesuffix(".0") + " kW"


def number(value: float | None, spec: str, unit: str = "") -> str:
    """A figure in the format `spec`, or a dash if it has no value."""
    return "-" if value is None or pd.isna(value) else f"{value:{spec}} {unit}".rstrip()


def significant(value: float) -> str:
    """To three digits, and never with an exponent."""
    return f"{value:,.0f}" if value >= 100 else np.format_float_positional(value, 3, fractional=False, trim="-")


def first_upper(text: str) -> str:
    """Unlike `str.capitalize`, it leaves the names in a sentence as they are."""
    return text[:1].upper() + text[1:]


def listed(names: Sequence[str]) -> str:
    """As in "a, b and c"."""
    return f"{', '.join(names[:-1])} and {names[-1]}" if len(names) > 1 else "".join(names)


def percent(share: float | None) -> str:
    return "-" if share is None or pd.isna(share) else f"{100 * share:.1f} %"


def mean_with_margin(found: Mapping[str, Any] | None, sign: str = "") -> str:
    """A mean, and half the width of its 95 % interval if it has one."""
    if not found or pd.isna(found["mean"]):
        return "-"
    margin = "" if pd.isna(found.get("ci95_high")) else f" ± {found['ci95_high'] - found['mean']:.1f}"
    return f"{found['mean']:{sign}.1f}{margin}"


def point_of(entry: Mapping[str, Any]) -> dict[str, str]:
    """A strategy's sweep point as `--set` takes it, which tells null from .inf where JSON does not."""
    return entry.get("point_as_set") or {key: as_yaml(value) for key, value in entry["point"].items()}


def point_name(point: Mapping[str, str]) -> str:
    return ", ".join(("" if key == CASE else f"{key} = ") + without_quotes(value) for key, value in point.items())


def kw_and_customers(load_kw: float, customers: float) -> str:
    return f"{kw(load_kw)} and {counted(round(customers), 'customer')}"


def without_quotes(text: str) -> str:
    return text.replace('"', "")


def failure_caveat(strategies: Sequence[Mapping[str, Any]]) -> str:
    """A caution for figures of these entries of a campaign's `summary["strategies"]`; empty if none needs one."""
    labels = list(dict.fromkeys(entry["strategy"] for entry in strategies if 0 < entry["failed"] < entry["trials"]))
    if not labels:
        return ""
    return f"Figures of {listed(labels)} leave out failed runs, which may be the hardest, so they can look too good."


def notebook_notes(notes: Sequence[str]) -> str:
    return "".join(f"<p>{escape(note)}</p>" for note in notes if note)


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
