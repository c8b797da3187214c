"""A result's figures for each element, as one table by the element's name."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from restorsim.network.data.elements import MINUTES_PER_HOUR
from restorsim.network.topology.network import Network
from restorsim.records.run import Run
from restorsim.records.switching import switch_operations

_NAME_COLUMNS = ("elements", "element", "load", "feeder_head")
"""The first of these that a table has says what its rows are about."""
_PREFIXES = {"load_points": "", "contingencies": "failure_", "feeders": "feeder_", "heads": "head_"}
"""Any other table's columns start with its name."""
_NOT_FIGURES = ("elements", "replay", "x", "y")
_LISTED_NAME = re.compile(r'"([^"]+)"|(\S+)')


def run_figures(run: Run, network: Network) -> pd.DataFrame:
    loads = list(network.load_index)
    outages = run.outages.assign(minutes=run.outages["to_minutes"] - run.outages["from_minutes"])
    outages["kwh"] = outages["kw"] * outages["minutes"] / MINUTES_PER_HOUR
    cut_off = outages.query("cause != 'curtailed'")
    switched = switch_operations(run.actions).groupby("element")["action"]
    figures = {
        "outage_minutes": cut_off.groupby("load")["minutes"].sum().reindex(loads, fill_value=0),
        "nominal_energy_not_served_kwh": outages.groupby("load")["kwh"].sum().reindex(loads, fill_value=0),
        "restored": outages.groupby("load")["restored"].all(),
        "fault_minutes": run.events.query("event == 'fault'").groupby("element")["minutes"].min(),
        "operations": switched.size(),
        "last_action": switched.last(),
        "max_loading_pct": run.loadings.groupby("element")["loading_pct"].max(),
        "violations": run.violations.groupby("element").size(),
    }
    return pd.DataFrame({name: figure.astype(object) for name, figure in figures.items()})


def campaign_figures(trials: pd.DataFrame, network: Network) -> pd.DataFrame:
    """`trials` are those of one strategy at one point. Spaces part their faults, but a name may hold one too."""
    before_a_name = "|".join({re.escape(branch.name.partition(".")[0]) for branch in network.branches})
    faults = trials["faults"].fillna("").astype(str).str.split(rf" (?=(?:{before_a_name})\.)", regex=True)
    by_element = trials.assign(element=faults.map(set).map(sorted)).explode("element").groupby("element")
    figures = {
        "trials_faulted": by_element.size().reindex(list(network.branch), fill_value=0),
        "mean_energy_not_served_kwh": by_element["energy_not_served_kwh"].mean(),
    }
    return pd.DataFrame({name: figure.astype(object) for name, figure in figures.items()})


def chosen_figures(chosen: Sequence[Mapping[str, Any]]) -> pd.DataFrame:
    """What an investment study builds, on the elements and buses that it is in the chosen network."""
    projects = pd.DataFrame(chosen, columns=["kind", "element", "cost", "in_model"])
    by_place = projects.explode("in_model").drop_duplicates().groupby("in_model")
    figures = by_place.agg({"kind": "first", "element": "; ".join, "cost": "sum"})
    return figures.astype(object).add_prefix("chosen_")


def study_figures(summary: Mapping[str, Any], tables: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """The columns of every table whose rows are about elements, at the first point of a sweep."""
    swept = list(summary["points"][0]["point"]) if "points" in summary else []
    parts = [pd.DataFrame()]
    for name, table in tables.items():
        column = next((one for one in _NAME_COLUMNS if one in table), None)
        if column is None or table.empty:
            continue
        points = table[[key for key in swept if key in table]].map(str)
        rows = table[(points == points.iloc[0]).all(axis=1)]
        if "temporary" in rows:
            rows = rows[~rows["temporary"].astype(bool)].drop(columns="temporary")
        names = rows[column].map(_names_in) if column == "elements" else rows[column]
        rows = rows.assign(_name=names).explode("_name").drop_duplicates("_name").set_index("_name")
        rows = rows.drop(columns=[column, *swept, *_NOT_FIGURES], errors="ignore")
        parts.append(rows.astype(object).add_prefix(_PREFIXES.get(name, f"{name}_")))
    return pd.concat(parts, axis=1)


def _names_in(listed: str) -> list[str]:
    return [in_quotes or plain for in_quotes, plain in _LISTED_NAME.findall(listed)]
